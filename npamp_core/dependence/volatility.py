"""Bursts of volatility in a series: what the scores just before a row predict of its own."""

import numpy as np
from scipy.special import ndtr

from npamp_core.arrays import Floats, Ints
from npamp_core.jit import kernel

_MEMORY = 0.65  # of volatility, from one row to the next
_MOST_PREDICTED = 0.9  # of a lasting change in the scores
_LAGS = 4


def clustering_pvalue(scores: Floats, places: Ints) -> float | None:
    """For scores in time. `places` counts the earlier rows of the same series."""
    total, pairs = 0.0, 0
    for lag in range(1, _LAGS + 1):
        now, weight = np.flatnonzero(places >= lag), _LAGS + 1 - lag
        total += weight * float(scores[now] @ scores[now - lag])
        pairs += weight**2 * now.size
    return max(float(ndtr(-total / np.sqrt(pairs))), 1e-300) if pairs else None


@kernel
def _predicted(scores: Floats, order: Ints) -> tuple[Floats, float]:
    """The regression of scores on their fading sum: its fitted values, and its slope."""
    recent = np.zeros(order.size)
    for t in range(1, order.size):
        recent[order[t]] = _MEMORY * recent[order[t - 1]] + scores[order[t - 1]]
    slope = max(np.sum(scores * recent) / (np.sum(recent * recent) + 1e-300), 0.0)
    return slope * recent, slope


@kernel
def unpredicted(spread: Floats, order: Ints) -> Floats:
    """Scores (B, n), less what those before them predict, and standardised again."""
    left = np.zeros(spread.shape)
    for row in range(len(spread)):
        scores, own = spread[row], left[row]
        predicted = _predicted(scores, order)[0]
        for i in range(order.size):
            own[i] = scores[i] - predicted[i] if scores[i] else 0.0
        own -= own.mean()
        own /= np.sqrt(np.mean(own * own)) + 1e-300
    return left


@kernel
def long_run_scales(spread: Floats, order: Ints) -> Floats:
    """(B,): how much more a sum over a long stretch varies than for independent scores."""
    scales = np.empty(len(spread))
    for row in range(len(spread)):
        slope = _predicted(spread[row], order)[1]
        scales[row] = 1 / (1 - min(slope / (1 - _MEMORY), _MOST_PREDICTED))
    return scales
