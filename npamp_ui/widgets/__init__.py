"""What several pages show: controls, charts, tables and text."""
