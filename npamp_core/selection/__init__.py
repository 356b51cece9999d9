"""What the user chose on the page or the command line: a table, its response and its covariates."""
