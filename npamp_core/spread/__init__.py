"""A model of the spread: its shapes, its sparse fit, and predictions with intervals."""
