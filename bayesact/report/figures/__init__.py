"""The figures that kinds of model share, by subject."""
