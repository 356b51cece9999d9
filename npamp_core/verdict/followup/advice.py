"""Remedies for an uneven spread. None is recommended before the test has been run with it."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from npamp_core.arrays import Floats
from npamp_core.design.prepare import Design
from npamp_core.verdict.checks import Check
from npamp_core.verdict.options import Options
from npamp_core.verdict.outcome import Verdict

GUIDE_ONLY = (
    "These p-values are a guide only: the remedies were chosen, and any weights fitted, on the "
    "same data. If you apply one, report that you did so after the test."
)
FITTED_WEIGHTS = Check(
    "fitted_weights",
    "The rows are weighted by a spread that was fitted to these same data, after a first test. So "
    "the p-values are a guide only: report the first test too.",
)
_QUICK_CELLS = 200_000  # larger designs are retested with fewer resamples
_FEWER_RESAMPLES = 99
_TRANSFORMS = {"log": np.log, "sqrt": np.sqrt}
_TRIED = {
    "log": "With the logarithm of the response",
    "sqrt": "With the square root of the response",
    "weights": "With each row weighted by its fitted spread",
}
_CONSEQUENCE = {
    "log": "Consider that model: its coefficients are relative changes.",
    "sqrt": "Consider that model, if coefficients on that scale answer your question.",
    "weights": "Consider weighted least squares, which keeps the response's scale.",
}


@dataclass(frozen=True, eq=False)
class Advice:
    """A remedy, and what the test gave with it.

    Attributes
    ----------
    kind : str
        "log" or "sqrt" of the response, or "weights".
    pvalue : float
        The overall p-value with the remedy. It is a guide only, since it follows a search.
    helps : bool
        Whether the test then finds no evidence of an uneven spread.
    resamples : int
        Behind `pvalue`. Past 200,000 cells these are fewer than the analysis's own.
    sentence : str
        The outcome in words.
    weights : ndarray or None
        For "weights": one for each row that was used, with any weights of yours multiplied in.

    Examples
    --------
    >>> import numpy as np
    >>> import npamp_core as npamp
    >>> rng = np.random.default_rng(0)
    >>> X = rng.normal(size=(200, 3))
    >>> y = np.exp(0.5 * X[:, 0] + 0.2 * rng.normal(size=200))
    >>> first = npamp.analyze(X, y).advice()[0]
    >>> first.kind, first.helps
    ('log', True)
    >>> npamp.analyze(X, np.log(y)).global_pvalue == first.pvalue
    True
    """

    kind: str
    pvalue: float
    helps: bool
    resamples: int
    sentence: str
    weights: Floats | None = field(default=None, repr=False)


def transforms_to_try(verdict: Verdict) -> Iterator[str]:
    """They can only help a positive response whose spread grows with its mean."""
    y, name = verdict.design.response, verdict.design.response_name.removeprefix("np.")
    fitted = verdict.fitted - verdict.fitted.mean()
    if (
        name.startswith(("log(", "log2(", "log10(", "log1p(", "sqrt("))
        or not fitted @ np.abs(verdict.residuals) > 0
    ):
        return
    if y.min() > 0:
        yield "log"
    if y.min() >= 0:
        yield "sqrt"


def retest_options(verdict: Verdict, level: float) -> Options:
    options = verdict.options
    if verdict.design.matrix.size <= _QUICK_CELLS:
        return options
    enough = max(_FEWER_RESAMPLES, math.ceil(5 / level) - 1)
    return replace(options, resamples=min(options.resamples, enough))


def remedied(design: Design, kind: str, weights: Callable[[], Floats]) -> Design:
    change: dict[str, Any] = (
        {"weights": weights()}
        if kind == "weights"
        else {"response": _TRANSFORMS[kind](design.response)}
    )
    tested = design.spread_design and replace(design.spread_design, **change)
    return replace(design, spread_design=tested, **change)


def described(
    kind: str, pvalue: float, level: float, resamples: int, weights: Floats | None
) -> Advice:
    helps = pvalue > level
    outcome = (
        f"the test finds no evidence of uneven spread (p = {pvalue:.3g}). {_CONSEQUENCE[kind]}"
        if helps
        else f"the spread is still uneven (p = {pvalue:.3g})."
    )
    return Advice(kind, pvalue, helps, resamples, f"{_TRIED[kind]}, {outcome}", weights)
