"""The fits that the tests rest on: expectiles, the mean and the spread."""
