"""`analyze` and its result."""
