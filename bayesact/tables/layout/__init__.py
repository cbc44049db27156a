"""Which rows of a sheet are its header, its data and neither."""
