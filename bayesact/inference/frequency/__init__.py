"""Fitting claim arrivals."""
