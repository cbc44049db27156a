"""Measures: a risk in, an estimate with its credible interval out."""
