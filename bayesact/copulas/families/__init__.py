"""The families of copulas, one or a few related ones a file."""
