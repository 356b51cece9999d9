"""The tests. This file keeps a dependency's own `tests` package from standing in for them."""
