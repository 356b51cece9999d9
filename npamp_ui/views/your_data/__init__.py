"""The Your data page: from a file to a verdict and a report."""
