"""From a design to statistics: the mean, the tests and looks, and their resamples."""
