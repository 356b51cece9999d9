"""Scores in time: what those just before a row predict of its own."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from npamp_core.arrays import Floats, Ints
from npamp_core.dependence.gls import as_batch
from npamp_core.design.ranks import unit_rows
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
        recent, slopes = self._regression(scores)
        left = np.where(scores != 0, scores - slopes[:, None] * recent, 0.0)
        return np.asarray(unit_rows(left) * np.sqrt(self.order.size))

    def long_run_scales(self, scores: Floats) -> Floats:
        """(B,): how much more a sum over a long stretch varies than for independent scores."""
        slopes = self._regression(scores)[1]
        return np.asarray(1 / (1 - np.minimum(slopes / (1 - _MEMORY), _MOST_PREDICTED)))

    def _regression(self, scores: Floats) -> tuple[Floats, Floats]:
        """The fading sum of the earlier scores, and each sample's slope on it."""
        recent = np.zeros(scores.shape)
        _fade(as_batch(scores), self.order, self.places, recent)
        products, squares = (np.einsum("bi,bi->b", recent, own) for own in (scores, recent))
        return recent, products.clip(min=0) / (squares + 1e-300)

    def clustering_pvalue(self, scores: Floats) -> float | None:
        """One-sided: do large scores follow large ones? They have mean 0 and mean square 1."""
        scores, total, pairs = scores[self.order], 0.0, 0
        for lag in range(1, _LAGS + 1):
            now, weight = np.flatnonzero(self.places >= lag), _LAGS + 1 - lag
            total += weight * float(scores[now] @ scores[now - lag])
            pairs += weight**2 * now.size
        return max(float(ndtr(-total / np.sqrt(pairs))), 1e-300) if pairs else None


@kernel
def _fade(scores: Floats, order: Ints, places: Ints, recent: Floats) -> None:
    for row in range(len(scores)):
        for t in range(1, order.size):
            if places[t]:
                before = order[t - 1]
                recent[row, order[t]] = _MEMORY * recent[row, before] + scores[row, before]
