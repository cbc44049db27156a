"""Crop covers."""
