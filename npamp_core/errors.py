"""The error that bad input raises, and the warning that an unfinished fit gives."""


class InputError(ValueError):
    """The data or a setting cannot be used. The message names the cause and the remedy."""


class ConvergenceWarning(UserWarning):
    """A solver stopped before it met the optimality conditions."""
