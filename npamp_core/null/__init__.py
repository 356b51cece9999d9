"""The one loop over resamples, and how it turns statistics into p-values."""
