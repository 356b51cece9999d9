"""The `npamp` command."""
