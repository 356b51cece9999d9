"""Slices of the rows along a number, which the plots, the sizes and the fitted spread share."""

import numpy as np

from npamp_core.arrays import Bools, Floats, Ints

_MOST_VALUES = 12  # that each get a slice of their own
_ROWS_FOR_TENTHS, _ROWS_FOR_FIFTHS = 100, 25
_FEWEST_ROWS = 3


def slices(values: Floats | Ints, count: int | None = None) -> Ints:
    """Each row's slice, numbered from 0 without gaps: tenths, or fifths or thirds of few rows.
    Equal values stay together."""
    n = len(values)
    rounded = np.round((values - values.min()) / (np.ptp(values) or 1.0), 10)
    _, inverse, ties = np.unique(rounded, return_inverse=True, return_counts=True)
    if count is None and len(ties) <= min(_MOST_VALUES, n // _FEWEST_ROWS):
        return inverse
    count = count or (10 if n >= _ROWS_FOR_TENTHS else 5 if n >= _ROWS_FOR_FIFTHS else 3)
    places = ((np.cumsum(ties) - ties / 2) * count / n).astype(np.int64)
    return np.unique(places, return_inverse=True)[1][inverse]


def nearest_share(counts: Ints, rows: float) -> int:
    """How many of the first slices come closest to holding so many rows."""
    held = np.cumsum(counts)
    return int(np.argmin(np.abs(held - rows) + held[-1] * (held < _FEWEST_ROWS))) + 1


def outer_slices(counts: Ints) -> tuple[int, int]:
    """Where the lowest fifth of the rows ends, and where the highest begins."""
    fifth = counts.sum() / 5
    end = min(nearest_share(counts, fifth), len(counts) - 1)
    return end, max(len(counts) - nearest_share(counts[::-1], fifth), end)


def outer_fifths(values: Floats | Ints) -> tuple[Bools, Bools]:
    """The rows with the lowest values, and those with the highest. With one value, the first set
    is empty."""
    codes = slices(values)
    end, start = outer_slices(np.bincount(codes))
    return codes < end, codes >= start


def mean_by_slice(sizes: Floats, codes: Ints) -> tuple[Floats, Ints, float]:
    """Each slice's mean and count, and the pooled standard deviation of a size over its mean."""
    counts = np.bincount(codes)
    means = np.bincount(codes, sizes) / counts.clip(1)
    means = means.clip(1e-24 * sizes.mean() + 1e-300)
    left = sizes / means[codes] - 1
    return means, counts, float(np.sqrt(left @ left / max(len(codes) - len(counts), 1))) or 1.0
