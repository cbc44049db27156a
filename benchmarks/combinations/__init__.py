"""Random combinations of features, on data simulated from a known truth."""
