"""The front door: from the user's objects to plain numbers with names."""
