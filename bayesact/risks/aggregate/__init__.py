"""The distribution of an aggregate loss, on grids and by simulation, and the risks that are known by it alone."""
