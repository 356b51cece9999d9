"""What Your data shows of an analysis."""
