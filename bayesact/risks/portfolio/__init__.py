"""Books of policies."""
