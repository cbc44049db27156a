"""Fitting claim amounts."""
