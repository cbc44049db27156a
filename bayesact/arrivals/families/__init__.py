"""The families of processes, one or a few related ones a file."""
