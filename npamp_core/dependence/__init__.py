"""How the rows depend on each other, and all that follows from that."""
