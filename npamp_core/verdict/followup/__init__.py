"""What follows a verdict: which covariate, how much, and what to do about it."""
