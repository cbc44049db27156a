"""Fits in files, and back. docs/saved-fits.md describes the format."""
