"""Random streams, grids, kernels and threads. Nothing here knows about insurance."""
