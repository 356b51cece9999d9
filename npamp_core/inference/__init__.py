"""The AMP, score and classical tests, and their calibration."""
