"""Remedies for an uneven spread. None is recommended before the test has been run with it."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np

from npamp_core.arrays import Floats
from npamp_core.design.columns.response_power import Power
from npamp_core.design.ranks import normal_scores
from npamp_core.spread.slices import mean_by_slice, slices
from npamp_core.verdict.outcome import Verdict

# Changes of the model that a first test can prompt. Fitted weights have a check of their own.
AFTER_A_TEST = {
    "log": "the logarithm of the response",
    "sqrt": "the square root of the response",
    "power": "a power of the response",
    "logs": "logarithms of covariates",
    "mean": "a nonlinear mean",
}
SAME_DATA = "On the same data the p-values are then a guide only: report the first test too."
_TRANSFORMED = re.compile(r"(?i)(?:^|[^a-z])(?:log|ln|sqrt|offset\()|\^|^(?:I\()?1 ?/")
_LARGEST_LOGARITHM = 25  # a name such as "lwage" needs small values too, or "length" would count
_LADDER = (-1.0, -0.5, 0.0, 0.5, 2.0)  # Tukey's
_NEAR = 0.55  # the furthest that a rung may lie from the estimate
_WIDE = 2.0  # the largest mean over the smallest, from which a power past the logarithm makes sense
_HOPELESS = 8.0  # a z statistic


@dataclass(frozen=True, eq=False)
class Advice:
    """A remedy, and what the test gave with it.

    Attributes
    ----------
    kind : str
        "log", "sqrt" or another "power" of the response, or "weights".
    pvalue : float
        The overall p-value with the remedy. It is a guide only, since it follows a search.
    helps : bool
        Whether the conclusion is then "no_evidence", for the model as stated too.
    resamples : int
        Behind `pvalue`: as many as in the analysis.
    sentence : str
        The outcome in words.
    weights : ndarray or None
        For "weights": one for each row that was used, with any weights of yours multiplied in.
    power : float or None
        For the other kinds: the value of `transform` that applies it. The logarithm is 0.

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
    power: float | None = None


def caution(kinds: Iterable[str]) -> list[str]:
    """What every output says of an analysis with these of `AFTER_A_TEST`."""
    applied = " and ".join(AFTER_A_TEST[kind] for kind in kinds)
    return [f"Applied after a first test: {applied}. {SAME_DATA}"] if applied else []


def powers_to_try(verdict: Verdict) -> list[Power]:
    """The rungs nearest to 1 - b, where the spread is the mean to the power b: at most two."""
    y, name = verdict.design.response, verdict.design.response_name
    if _TRANSFORMED.search(name) or (name.startswith("l") and y.max() < _LARGEST_LOGARITHM):
        return []
    codes = slices(verdict.fitted)
    if y.min() < 0 or not codes.any():
        return []
    levels, counts, _ = mean_by_slice(y, codes)
    spreads = mean_by_slice(np.abs(verdict.mean.errors), codes)[0]
    used = (levels > 1e-9 * y.mean()) & (spreads > 1e-9 * spreads.max())
    x, sizes, counts = np.log(levels[used]), np.log(spreads[used]), counts[used]
    if len(x) < 2 or np.ptp(x) < 1e-9:
        return []
    x -= np.average(x, weights=counts)
    estimate = 1 - (counts * x) @ sizes / (counts @ x**2)
    if y.min() == 0:  # that leaves only the square root, however steeply the spread grows
        return [Power(0.5)] * bool(estimate < 0.9)
    near = [rung for rung in _LADDER if abs(rung - estimate) < _NEAR and not 0.9 < estimate < 1.5]
    near = [rung for rung in near if 0 <= rung < 1 or np.ptp(x) > np.log(_WIDE)]
    return [Power(rung) for rung in sorted(near, key=lambda rung: _place(rung, estimate))[:2]]


def _place(rung: float, estimate: float) -> float:
    """The nearest comes first, but the inverse root, which means little, after its neighbours."""
    return abs(rung - estimate) + _NEAR * (rung == -0.5)


def is_hopeless(verdict: Verdict, power: Power) -> bool:
    """Whether the spread plainly stays uneven on that scale, both about the transformed fit and
    about a new linear one. It spares the short answer a test that could only reject."""
    design, y = verdict.design, verdict.design.response
    n, p = design.matrix.shape
    if n < max(_HOPELESS**2, 10 * p) or design.absorbed or verdict.mean.dependence.unit != "row":
        return False
    scaled, X = power.apply(y), design.matrix
    about_the_fit = scaled - power.apply(verdict.fitted.clip(y.min(), y.max()))
    about_a_line = scaled - X @ np.linalg.lstsq(X.T @ X, scaled @ X, rcond=1e-10)[0]
    roots = 1.0 if design.weights is None else np.sqrt(design.weights)
    sizes = np.abs([(own - np.median(own)) * roots for own in (about_the_fit, about_a_line)])
    z = normal_scores(sizes / sizes.mean()) @ design.tested.scores.T * np.sqrt(n)
    return bool(np.abs(z).max(axis=1).min() > _HOPELESS)
