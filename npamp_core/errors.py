"""The error that bad input raises, and the warning that an unfinished fit gives."""

from collections.abc import Mapping
from typing import Any


class InputError(ValueError):
    """The data or a setting cannot be used. The message names the cause and the remedy.

    Examples
    --------
    >>> import npamp_core as npamp
    >>> try:
    ...     npamp.Scenario(n=50, beta=[1, 0], gamma=[0])
    ... except npamp.InputError as error:
    ...     print(str(error).split(".")[0])
    beta has 2 entries and gamma has 1
    """


class ConvergenceWarning(UserWarning):
    """A solver stopped before it met the optimality conditions.

    Examples
    --------
    To make that an error:

    >>> import warnings
    >>> import npamp_core as npamp
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("error", npamp.ConvergenceWarning)
    ...     npamp.expectile_lasso([[0.0], [1.0], [2.0]], [1.0, 3.0, 5.0], 0.5, 1.0).converged
    True
    """


class AmbiguousInput(InputError):
    """Only the user knows the answer. `answers` maps each reply to the keywords that give it."""

    def __init__(
        self,
        question: str,
        advice: str = "",
        answers: Mapping[str, Mapping[str, Any]] | None = None,
    ) -> None:
        super().__init__(f"{question} {advice}".strip())
        self.question, self.answers = question, answers or {}
