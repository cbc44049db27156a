"""What is still to be paid on a triangle."""
