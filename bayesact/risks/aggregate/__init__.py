"""The distribution of an aggregate loss, on grids and by simulation."""
