"""Random streams, variates and the compiled Monte Carlo kernels."""
