"""The mean of the response: how it is fitted, refitted to resamples, and extended to new rows."""
