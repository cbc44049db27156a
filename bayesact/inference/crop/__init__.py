"""Fitting yields and prices."""
