"""Fitting tariffs and credibility."""
