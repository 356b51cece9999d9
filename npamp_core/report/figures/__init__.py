"""Plots, as plain dicts in the schema of Plotly."""
