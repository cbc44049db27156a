"""Terminal, HTML and plots, from a finished result."""
