"""The crop model."""
