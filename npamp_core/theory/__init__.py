"""State evolution and power."""
