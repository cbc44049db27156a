"""What a kind of model hands back."""

from bayesact.analysis.run_context import Built

__all__ = ["Built"]
