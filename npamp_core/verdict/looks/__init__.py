"""The ways in which the spread may vary, one to a file."""
