"""The linear mean where there are too many columns to fit each without shrinkage."""
