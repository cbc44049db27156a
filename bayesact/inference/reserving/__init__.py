"""Fitting run-off triangles."""
