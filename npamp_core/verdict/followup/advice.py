"""Remedies for an uneven spread. None is recommended before the test has been run with it."""

import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from npamp_core.arrays import Floats
from npamp_core.design.prepare import Design
from npamp_core.verdict.outcome import Verdict

GUIDE_ONLY = (
    "These p-values are a guide only: the remedies were chosen, and any weights fitted, on the "
    "same data. If you apply one, report that you did so after the test."
)
# Changes of the model that a first test can prompt. Fitted weights have a check of their own.
AFTER_A_TEST = {
    "log": "the logarithm of the response",
    "sqrt": "the square root of the response",
    "logs": "logarithms of covariates",
    "mean": "a mean that may bend",
}
SAME_DATA = "On the same data the p-values are then a guide only: report the first test too."
_TRANSFORMED = re.compile(r"(?i)(?:^|[^a-z])(?:log|ln|sqrt|offset\()")
_LARGEST_LOGARITHM = 25  # a name such as "lwage" needs small values too, or "length" would count
_TRANSFORMS = {"log": np.log, "sqrt": np.sqrt}
_TRIED = {
    "log": "With the logarithm of the response",
    "sqrt": "With the square root of the response",
    "weights": "With each row weighted by its fitted spread",
}
_CONSEQUENCE = {
    "log": "Consider that model.",
    "sqrt": "Consider that model.",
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
        Behind `pvalue`: as many as in the analysis.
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


class Retest(NamedTuple):
    pvalue: float
    terms: tuple[str, ...]  # that the flexible mean added


def caution(kinds: Iterable[str]) -> list[str]:
    """What every output says of an analysis with these of `AFTER_A_TEST`."""
    applied = " and ".join(AFTER_A_TEST[kind] for kind in kinds)
    return [f"Applied after a first test: {applied}. {SAME_DATA}"] if applied else []


def transforms_to_try(verdict: Verdict) -> Iterator[str]:
    """They can only help a positive response whose spread grows with its mean."""
    y, name = verdict.design.response, verdict.design.response_name
    if _TRANSFORMED.search(name) or (name.startswith("l") and y.max() < _LARGEST_LOGARITHM):
        return
    if not (verdict.fitted - verdict.fitted.mean()) @ np.abs(verdict.residuals) > 0:
        return
    if y.min() > 0:
        yield "log"
    if y.min() >= 0:
        yield "sqrt"


def remedied(design: Design, kind: str, weights: Callable[[], Floats]) -> Design:
    change: dict[str, Any] = (
        {"weights": weights()}
        if kind == "weights"
        else {"response": _TRANSFORMS[kind](design.response)}
    )
    design = design.changed(**change)
    if kind == "weights" or design.clusters is None:
        return design
    from npamp_core.design.effects.panel import with_order  # which looks at the response

    return with_order(replace(design, order=None))


def described(
    kind: str, retest: Retest, level: float, resamples: int, weights: Floats | None, doubt: str
) -> Advice:
    pvalue, tried = retest.pvalue, _TRIED[kind]
    helps = pvalue > level
    if helps and retest.terms:  # without them the remedy may not be enough
        tried += f", and with {retest.terms[0] if len(retest.terms) == 1 else 'a mean that bends'}"
    outcome = (
        f"there is no evidence of uneven spread (p = {pvalue:.3g}). {doubt or _CONSEQUENCE[kind]}"
        if helps
        else f"the spread is still uneven (p = {pvalue:.3g})."
    )
    return Advice(kind, pvalue, helps, resamples, f"{tried}, {outcome}", weights)
