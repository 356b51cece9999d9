"""Each row's spread, from a fit that did not see the row, or any row that it depends on."""

from dataclasses import dataclass

import numpy as np

from npamp_core.arrays import Floats, Ints, Singles
from npamp_core.design.prepare import Design
from npamp_core.fit.spread.regression import LogSpread, fit_log_spread

FOLDS = 5
FIFTH = 0.2
_FEWEST_BLOCKS = 10


def units_of(design: Design, in_order: bool = False) -> tuple[Ints, str]:
    """What counts as independent, and its name. `in_order` takes the rows' order for time."""
    rows = np.arange(len(design.response))
    if design.clusters is not None:
        return design.clusters, "cluster"
    if design.time is None and not in_order:
        return rows, "row"
    moments = rows if design.time is None else np.unique(design.time, return_inverse=True)[1]
    count = int(moments.max()) + 1
    blocks = min(max(round(1.5 * count**0.5), _FEWEST_BLOCKS), count)
    return moments * blocks // count, "block"


def deal_folds(units: Ints, keys: Floats, seed: int, count: int = FOLDS) -> Ints:
    """A fold for each row. Rows of one unit stay together, and units are numbered from 0.

    Units are ranked by their mean key and dealt out in runs, so that no fold holds all of the
    extremes, and the order of the rows does not count.
    """
    means = np.bincount(units, keys) / np.bincount(units)
    order = np.argsort(np.round(means / (np.abs(means).max() or 1.0), 9), kind="stable")
    runs = np.tile(np.arange(count), (-(-len(order) // count), 1))
    folds = np.empty(len(order), np.int64)
    folds[order] = np.random.default_rng(seed).permuted(runs, axis=1).ravel()[: len(order)]
    return folds[units]


@dataclass(frozen=True)
class HeldOutSpread:
    size: Floats  # (n,), the expected size of each row's error
    pattern: Floats  # (n,), its logarithm without the level, which differs by fold
    noisy: Floats  # (n,), each row's share in the noisiest fifth: 0 or 1, except among ties
    quiet: Floats
    whole: LogSpread  # the fit to all rows

    @classmethod
    def fit(cls, shapes: Singles, kinds: Ints, sizes: Floats, folds: Ints) -> "HeldOutSpread":
        """`sizes` are absolute errors, and NaN for rows that say nothing about the spread."""
        known = ~np.isnan(sizes)
        size, pattern, noisy, quiet = np.empty((4, len(sizes)))
        for fold in np.unique(folds):
            rows = folds == fold
            fit = fit_log_spread(shapes, kinds, sizes, known & ~rows)
            pattern[rows], size[rows] = fit.fitted[rows], np.exp(fit.intercept + fit.fitted[rows])
            noisy[rows], quiet[rows] = fifths(fit.fitted[rows], fit.fitted[known])
        return cls(size, pattern, noisy, quiet, fit_log_spread(shapes, kinds, sizes, known))


def fifths(values: Floats, among: Floats) -> tuple[Floats, Floats]:
    """How far each value belongs to the top and to the bottom fifth. Ties share a place."""
    ordered, slack = np.sort(among), 1e-5 * np.abs(among).max()
    below = ordered.searchsorted(values - slack, "left") / len(ordered)
    up_to = ordered.searchsorted(values + slack, "right") / len(ordered)
    width = np.maximum(up_to - below, 1e-12)
    return ((up_to - (1 - FIFTH)) / width).clip(0, 1), ((FIFTH - below) / width).clip(0, 1)
