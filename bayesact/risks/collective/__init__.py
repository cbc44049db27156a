"""The collective risk: a random number of claims, each of a random amount."""
