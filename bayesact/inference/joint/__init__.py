"""Fitting the parts of a loss together with their dependence."""
