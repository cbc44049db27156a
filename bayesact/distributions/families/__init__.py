"""The families of claim amounts, one a file."""
