"""Keep a few extreme rows from deciding a column's statistic."""

import numpy as np
from scipy.special import ndtri

from npamp_core.arrays import Bools, Floats, Ints, row_blocks
from npamp_core.jit import kernel

FEWEST_ROWS = 10
_CELLS_IN_CACHE = 30_000
_FAR_OUT = 2.5  # standard deviations


def normal_scores(columns: Floats) -> Floats:
    """Replace each row of (p, n) by the normal quantiles of its ranks, centred with unit norm.

    Tied values share their mean score, so a two-valued column is unchanged.
    """
    p, n = columns.shape
    quantiles = ndtri(np.arange(1, n + 1) / (n + 1))
    scores = np.empty((p, n))
    for block in row_blocks(p, n):
        _fill_scores(columns[block], np.argsort(columns[block], axis=1), quantiles, scores[block])
    return scores


def rest_on_enough_rows(columns: Floats) -> Bools:
    """For unit-norm columns, (sum x^2)^2 / sum x^4 is the number of rows that they rest on."""
    p, n = columns.shape
    squares = (columns[block] ** 2 for block in row_blocks(p, n, _CELLS_IN_CACHE))
    fourths = np.concatenate([np.vecdot(own, own) for own in squares])
    return enough_rows(1 / fourths, n)


def enough_rows(effective_rows: Floats, n: int) -> Bools:
    """A normal column rests on n / 3 rows, so small samples get a lower bar."""
    return effective_rows >= min(FEWEST_ROWS, n / 5)


def trusted_columns(columns: Floats) -> Bools:
    """Those that rest on enough rows, or all where none does."""
    return or_all(rest_on_enough_rows(columns))


def or_all(chosen: Bools, among: Bools | bool = True) -> Bools:
    return chosen if chosen.any() else ~chosen & among


def unit_rows(values: Floats) -> Floats:
    """Each row of (B, n), centred and scaled to unit norm. A constant row becomes zero."""
    centred = values - values.mean(axis=1, keepdims=True)
    norms = np.sqrt(np.einsum("bi,bi->b", centred, centred))
    centred /= np.where(norms > 0, norms, 1.0)[:, None]
    return centred


def take_two_values(columns: Floats) -> Bools:
    low, high = columns.min(axis=1, keepdims=True), columns.max(axis=1, keepdims=True)
    return np.asarray(((columns == low) | (columns == high)).all(axis=1))


def winsorised(values: Floats) -> Floats:
    """`unit_rows`, after clipping the values that lie far out."""
    units, limit = unit_rows(values), _FAR_OUT / np.sqrt(values.shape[1])
    return unit_rows(np.clip(units, -limit, limit, out=units))


@kernel
def _fill_scores(columns: Floats, order: Ints, quantiles: Floats, scores: Floats) -> None:
    p, n = columns.shape
    for j in range(p):
        first, total, squares = 0, 0.0, 0.0
        for last in range(n):
            total += quantiles[last]
            # Standardising can part equal values by a rounding error.
            if last == n - 1 or columns[j, order[j, last + 1]] - columns[j, order[j, last]] > 1e-15:
                mean = total / (last + 1 - first)
                for rank in range(first, last + 1):
                    scores[j, order[j, rank]] = mean
                first, total, squares = last + 1, 0.0, squares + mean * total
        scale = 1 / np.sqrt(squares)
        for i in range(n):
            scores[j, i] *= scale
