"""The surplus over time, and the methods that find its ruin."""
