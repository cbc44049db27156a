"""Streams of claims under a cover, and their sum in a year: by FFT and by simulation."""
