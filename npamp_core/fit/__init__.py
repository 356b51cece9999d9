"""The expectile loss and its solvers: AMP, coordinate descent and COSALES."""
