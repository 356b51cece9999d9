"""From bytes to a table: the formats, the grid of text cells, and the examples."""
