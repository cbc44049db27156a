"""Kinds of business. Each gives a loss distribution for every posterior draw."""
