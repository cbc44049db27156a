"""Distributions held as knots or on a grid: their sums, maxima and mixtures."""
