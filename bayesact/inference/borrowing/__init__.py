"""Priors borrowed from similar insurers, or stated as a belief."""
