"""A mean that bends where the data demand it: chosen terms, and a smooth surface for the rest."""
