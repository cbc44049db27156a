"""A company: lines of any kind, joined by a copula."""
