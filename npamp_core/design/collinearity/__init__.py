"""Correlated columns: their nodewise residuals, and the paper's decorrelation."""
