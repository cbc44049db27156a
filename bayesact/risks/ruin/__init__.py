"""The surplus of a collective risk over time, and the methods that find its ruin."""
