"""Many responses at once, with false discovery control."""
