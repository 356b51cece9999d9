"""The tests, resampling, multiplicity and the verdict."""
