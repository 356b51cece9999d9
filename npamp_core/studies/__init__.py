"""Error laws, scenarios, studies and the paper's settings."""
