"""The size of an effect on the spread: the residuals' root mean square in two sets of rows, their
ratio, and an interval for it."""

from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from npamp_core.arrays import Bools, Floats, Ints

CONFIDENCE = 0.95
_CLOSE = 2.8  # two standard errors of a difference between z statistics
_FEWEST_UNITS = 3  # in each set, for a variance between them


class SdRatio(NamedTuple):
    """Each field has the shape of the errors without their last axis."""

    noisy_sd: Floats
    quiet_sd: Floats
    ratio: Floats
    low: Floats
    high: Floats


def sd_ratio(
    errors: Floats,
    noisy: Bools,
    quiet: Bools,
    units: Ints | None = None,
    choices: Floats | Ints | float = 1,
    inflation: float = 1.0,
) -> SdRatio:
    """Compare two sets of rows, for errors (n,) or (B, n). NaN errors are left out.

    The interval is Bonett's (2006), from the pooled kurtosis. A sample of heavy tails understates
    that, so the interval also covers the one for the mean absolute errors, which estimate the same
    ratio where the two sets share a law. `units` numbers the clusters or blocks of dependent rows,
    and `inflation` multiplies the variance that independent rows would have. Where the sets were
    the best of several `choices`, the lower limit has Bonferroni's correction.
    """
    known = ~np.isnan(errors)
    sizes, sets = np.abs(np.where(known, errors, 0.0)), (noisy & known, quiet & known)
    tail = (1 - CONFIDENCE) / 2
    lows, highs = [], []
    with np.errstate(all="ignore"):
        for power in (2, 1):
            log, error, freedom = _log_ratio(sizes**power, sets, units, inflation)
            lows.append((log + stdtrit(freedom, tail / np.maximum(choices, 1)) * error) / power)
            highs.append((log - stdtrit(freedom, tail) * error) / power)
        above, below = (np.sqrt(_mean(sizes**2, rows)) for rows in sets)
        low, high = np.exp(np.minimum(*lows)), np.exp(np.maximum(*highs))
        unknown = np.isnan(low + high)
        return SdRatio(
            above, below, above / below, np.where(unknown, 0, low), np.where(unknown, np.inf, high)
        )


def contenders(z: Floats) -> Ints:
    """How many of the z statistics, along the last axis, could have been the largest by chance."""
    return np.asarray(np.sum(z >= z.max(axis=-1, keepdims=True) - _CLOSE, axis=-1))


def _mean(values: Floats, rows: Bools) -> Floats:
    return np.asarray(np.sum(values * rows, axis=-1) / rows.sum(axis=-1))


def _log_ratio(
    values: Floats, sets: tuple[Bools, Bools], units: Ints | None, inflation: float
) -> tuple[Floats, Floats, Floats]:
    """Of the two sets' means, with its standard error and degrees of freedom."""
    means, counts = [_mean(values, rows) for rows in sets], [rows.sum(axis=-1) for rows in sets]
    relative = [(values / m[..., None] - 1) * rows for m, rows in zip(means, sets, strict=True)]
    freedom = counts[0] + counts[1] - 2.0
    pooled = np.sum(relative[0] ** 2 + relative[1] ** 2, axis=-1) / freedom
    variance = inflation * pooled * (1 / (counts[0] - 1) + 1 / (counts[1] - 1))
    if units is not None:
        influence = relative[0] / counts[0][..., None] - relative[1] / counts[1][..., None]
        fewest = np.minimum(*(np.count_nonzero(_sums(rows, units), axis=-1) for rows in sets))
        between = np.sum(_sums(influence, units) ** 2, axis=-1) * fewest / (fewest - 1)
        enough = fewest >= _FEWEST_UNITS
        variance = np.where(enough, np.maximum(variance, between), variance)
        freedom = np.where(enough, np.minimum(freedom, 2 * fewest - 2), freedom)
    return np.log(means[0] / means[1]), np.sqrt(variance), freedom


def _sums(values: Floats | Bools, units: Ints) -> Floats:
    return np.apply_along_axis(lambda row: np.bincount(units, row), -1, values)
