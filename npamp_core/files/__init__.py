"""Reading files, preparing a design, decorrelation, screening and example data."""
