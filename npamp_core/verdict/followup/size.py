"""A size: the errors' standard deviation in two sets of rows, and their ratio with its interval."""

import math
from dataclasses import dataclass

import numpy as np

from npamp_core.arrays import Bools, Floats
from npamp_core.spread.covariates import Covariate
from npamp_core.spread.ratio import sd_ratio
from npamp_core.verdict.followup.evidence import Evidence
from npamp_core.verdict.followup.sets import Sets, along_a_number, along_time, two_levels

_CHOSEN = 2.0  # terms that were chosen follow the noise about this much more than fixed ones
_NEGLIGIBLE = 0.01  # of the quiet rows' variance
_SPARE = 1 / 3  # of a set's rows, that a regression within it must leave


@dataclass(frozen=True, eq=False)
class Size:
    noisy: Bools
    quiet: Bools
    noisy_sd: float
    quiet_sd: float
    ratio: float
    low: float
    high: float


def size_along(evidence: Evidence, shown: Covariate, rivals: int = 1) -> tuple[str, Size]:
    """The shape of the spread, and its size. `rivals` could have been chosen in its place."""
    codes = evidence.slices(shown)
    used = codes >= 0
    errors, codes = evidence.errors[used], codes[used]
    if shown.levels:
        sets = two_levels(errors, codes)
    elif shown.along in ("factor", "units"):
        sets = along_a_number(errors, codes)._replace(shape="by level")
    elif shown.along == "time":
        sets = along_time(errors, shown.values[used].astype(np.int64), codes)
    else:
        sets = along_a_number(errors, codes)
    noisy, quiet = np.zeros((2, len(used)), np.bool_)
    noisy[used], quiet[used] = sets.noisy, sets.quiet
    return sets.shape, measure(evidence, Sets(sets.shape, noisy, quiet, sets.choices * rivals))


def measure(evidence: Evidence, sets: Sets) -> Size:
    """The ratio is the residuals' own. The interval is for that of the true errors.

    Residuals also hold the error of the fitted mean, which can drown very quiet rows. So the
    interval covers Goldfeld and Quandt's too, from a linear regression within each set. For what
    that cannot remove, the upper limit takes the mean's error off the quiet rows.
    """
    errors, (_, noisy, quiet, choices) = evidence.errors, sets
    inflation, design = _serial_inflation(evidence), evidence.design
    found = sd_ratio(errors, noisy, quiet, evidence.units, choices, inflation)
    above, below, ratio, low, high = map(float, found)
    if below <= 1e-9 * above:
        return Size(noisy, quiet, above, 0.0, math.inf, 1.0, math.inf)
    each = float(np.nanmean(errors**2)) / len(errors)  # the variance that one parameter adds
    added = each * evidence.parameters
    if design.given or evidence.part == "between" or added < _NEGLIGIBLE * below**2:
        return Size(noisy, quiet, above, below, ratio, low, high)
    if refitted := _refitted(evidence, noisy, quiet):
        apart, lost = refitted
        again = sd_ratio(apart, noisy, quiet, evidence.units, choices, inflation * lost)
        low, high = min(low, float(again.low)), max(high, float(again.high))
    linear = design.kept.size if refitted else 0
    added = each * max(evidence.parameters - linear, 0)
    if evidence.directions is not None:
        directions = evidence.directions[linear:]
        own = directions.compress(quiet, axis=1)
        scaled = directions * np.nan_to_num(errors / above).astype(directions.dtype)
        added = above**2 * float(np.vdot(scaled @ scaled.T, own @ own.T)) / quiet.sum()
    left = (above / high) ** 2 - _CHOSEN * added
    high = above / math.sqrt(left) if left > 0 else math.inf
    return Size(noisy, quiet, above, below, ratio, low, high)


def _refitted(evidence: Evidence, *sets: Bools) -> tuple[Floats, float] | None:
    """Each set's residuals from its own regression, scaled for the degrees of freedom that it
    spent, and the largest such factor on a variance."""
    design, apart, lost = evidence.design, evidence.errors.copy(), 1.0
    for rows in sets:
        X, count = design.matrix[rows], int(rows.sum())
        X = np.column_stack([np.ones(count), X[:, np.ptp(X, axis=0) > 1e-12]])
        if X.shape[1] > count:
            return None
        if design.weights is not None:
            X *= np.sqrt(design.weights[rows])[:, None]
        coef, _, rank, _ = np.linalg.lstsq(X, apart[rows], rcond=1e-9)
        if count - rank < max(_SPARE * count, 2):
            return None
        apart[rows] = (apart[rows] - X @ coef) * np.sqrt(count / (count - rank))
        lost = max(lost, count / (count - rank))
    return apart, lost


def _serial_inflation(evidence: Evidence) -> float:
    """Of the variance of a mean square, were each unit's errors an AR(1). It matters where a set
    has too few units for a variance between them."""
    design, times = evidence.design, evidence.times
    if design.units is None or times is None:
        return 1.0
    order = np.lexsort((times, design.units))
    errors, units = np.nan_to_num(evidence.errors[order]), design.units[order]
    errors = errors / np.sqrt(np.bincount(units, errors**2)[units] + 1e-300)
    memory = min(abs(errors[1:] * errors[:-1] @ (np.diff(units) == 0)) / (errors @ errors), 0.95)
    return float((1 + memory**2) / (1 - memory**2))
