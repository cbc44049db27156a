"""Risks that are known by their aggregate loss, and the ways to tabulate one from simulated points."""
