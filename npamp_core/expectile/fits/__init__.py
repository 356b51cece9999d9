"""The expectile loss and its solvers: AMP, the lasso and COSALES."""
