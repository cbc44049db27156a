"""The kinds of model that a model file can name."""
