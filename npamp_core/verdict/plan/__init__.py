"""Every choice of a verdict's method, with its reason."""
