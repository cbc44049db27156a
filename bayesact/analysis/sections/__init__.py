"""The tables of a model file that several kinds share, each in the file of its name."""
