"""The model file, and running the analysis that it describes."""
