"""Error laws and synthetic models."""
