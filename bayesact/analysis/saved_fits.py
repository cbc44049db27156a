"""Saving and loading fits."""

from bayesact.storage.files import load_fit, save_fit

__all__ = ["load_fit", "save_fit"]
