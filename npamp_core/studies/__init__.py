"""Replications, their runners, saved studies and the paper's tables."""
