"""The commands other than `run`, each in the file of its name."""
