"""Fitting books of policies: claim probabilities and property classes."""
