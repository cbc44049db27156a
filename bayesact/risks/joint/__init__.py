"""Losses that are sums of dependent parts."""
