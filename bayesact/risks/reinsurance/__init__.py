"""Treaties, and risks under them."""
