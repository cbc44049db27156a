"""Data in, posterior draws out. The only importer of PyMC, PyTensor and nutpie."""
