"""Path gains, from a matrix or a table."""
