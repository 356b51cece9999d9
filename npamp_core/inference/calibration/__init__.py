"""How resamples are drawn, and how they turn statistics into p-values."""
