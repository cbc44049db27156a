"""Measures: a risk in, an estimate with its credible interval out.

The files here define the measures, core/ holds what they share, and principles/ the premium principles.
"""
