"""The tables of a model file that several kinds share."""
