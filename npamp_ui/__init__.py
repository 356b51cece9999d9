"""What the pages share, and the `npamp` command."""
