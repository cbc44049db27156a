"""TEMPORARY: these are in base.py."""

from bayesact.arrivals.base import PastCount, Tie  # noqa: F401
