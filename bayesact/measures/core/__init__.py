"""What all measures share: their declaration, their checks, their evaluation and their answer."""
