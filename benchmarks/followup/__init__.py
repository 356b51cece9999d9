"""What follows a verdict, against a known truth."""
