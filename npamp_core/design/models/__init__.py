"""The user's own regression, from a formula or a fitted model, as a design."""
