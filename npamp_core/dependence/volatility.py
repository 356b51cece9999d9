"""Scores in time: what those just before a row predict of its own."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from npamp_core.arrays import Floats, Ints
from npamp_core.jit import kernel

_MEMORY = 0.65  # of volatility, from one row to the next
_MOST_PREDICTED = 0.9  # of a lasting change in the scores
_LAGS = 4


@dataclass(frozen=True)
class History:
    order: Ints  # the rows, series by series and in time
    places: Ints  # for each place in that order, the earlier rows of its series

    def unpredicted(self, scores: Floats) -> Floats:
        """Scores (B, n), less what those before them predict, and standardised again."""
        return _unpredicted(np.ascontiguousarray(scores), self.order, self.places)

    def long_run_scales(self, scores: Floats) -> Floats:
        """(B,): how much more a sum over a long stretch varies than for independent scores."""
        slopes = np.array([_predicted(own, self.order, self.places)[1] for own in scores])
        return np.asarray(1 / (1 - np.minimum(slopes / (1 - _MEMORY), _MOST_PREDICTED)))

    def clustering_pvalue(self, scores: Floats) -> float | None:
        """One-sided: do large scores follow large ones? They have mean 0 and mean square 1."""
        scores, total, pairs = scores[self.order], 0.0, 0
        for lag in range(1, _LAGS + 1):
            now, weight = np.flatnonzero(self.places >= lag), _LAGS + 1 - lag
            total += weight * float(scores[now] @ scores[now - lag])
            pairs += weight**2 * now.size
        return max(float(ndtr(-total / np.sqrt(pairs))), 1e-300) if pairs else None


@kernel
def _predicted(scores: Floats, order: Ints, places: Ints) -> tuple[Floats, float]:
    """The regression of scores on their fading sum: its fitted values, and its slope."""
    recent = np.zeros(order.size)
    for t in range(1, order.size):
        if places[t]:
            recent[order[t]] = _MEMORY * recent[order[t - 1]] + scores[order[t - 1]]
    slope = max(np.sum(scores * recent) / (np.sum(recent * recent) + 1e-300), 0.0)
    return slope * recent, slope


@kernel
def _unpredicted(spread: Floats, order: Ints, places: Ints) -> Floats:
    left = np.zeros(spread.shape)
    for row in range(len(spread)):
        scores, own = spread[row], left[row]
        predicted = _predicted(scores, order, places)[0]
        for i in range(order.size):
            own[i] = scores[i] - predicted[i] if scores[i] else 0.0
        own -= own.mean()
        own /= np.sqrt(np.mean(own * own)) + 1e-300
    return left
