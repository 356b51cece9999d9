"""From a grid of text cells, as a text file or a sheet has them, to a typed table."""
