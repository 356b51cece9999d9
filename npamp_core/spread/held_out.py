"""Each row's spread, from a fit that did not see the row, or any row that it depends on."""

from dataclasses import dataclass

import numpy as np

from npamp_core.arrays import Floats, Ints, Singles
from npamp_core.mean.descent import FOLDS, dealt
from npamp_core.spread.regression import LogSpread, fit_log_spread


def deal_folds(units: Ints, keys: Floats, seed: int, count: int = FOLDS) -> Ints:
    """A fold for each row. Rows of one unit stay together, and units are numbered from 0.

    Units are ranked by their mean key, so that the order of the rows does not count.
    """
    means = np.bincount(units, keys) / np.bincount(units)
    order = np.argsort(np.round(means / (np.abs(means).max() or 1.0), 9), kind="stable")
    return dealt(order, seed, count)[units]


@dataclass(frozen=True)
class HeldOutSpread:
    size: Floats  # (n,), the expected size of each row's error
    pattern: Floats  # (n,), its logarithm without the level, which differs by fold
    rank: Floats  # (n,), from 0 to 1: where that fit puts the row among all rows
    whole: LogSpread  # the fit to all rows

    @classmethod
    def fit(cls, shapes: Singles, kinds: Ints, errors: Floats, folds: Ints) -> "HeldOutSpread":
        """`errors` are NaN for rows that say nothing about the spread."""
        known = ~np.isnan(errors)
        size, pattern, rank = np.empty((3, len(errors)))
        for fold in np.unique(folds):
            rows = folds == fold
            fit = fit_log_spread(shapes, kinds, errors, known & ~rows)
            pattern[rows], size[rows] = fit.fitted[rows], np.exp(fit.intercept + fit.fitted[rows])
            rank[rows] = ranks(fit.fitted[rows], fit.fitted[known])
        return cls(size, pattern, rank, fit_log_spread(shapes, kinds, errors, known))


def ranks(values: Floats, among: Floats) -> Floats:
    """The share of `among` below each value. Ties, up to single precision, count half."""
    ordered, slack = np.sort(among), 1e-5 * np.abs(among).max()
    below, up_to = (
        ordered.searchsorted(values - slack),
        ordered.searchsorted(values + slack, "right"),
    )
    return (below + up_to) / (2 * len(ordered))
