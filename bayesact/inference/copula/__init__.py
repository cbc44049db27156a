"""Fitting copulas."""
