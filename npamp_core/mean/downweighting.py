"""Where a fitted mean is least sure, and so a large residual says least about the spread."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from npamp_core.arrays import Floats
from npamp_core.lazy import cached_property
from npamp_core.mean.linear import MeanFits, MeanModel

_MOST_FAR_ROWS = 30  # more would be enough to show a bend
_FAR = 2.0  # times the distance within which the other rows lie


def far_row_weights(index: Floats) -> Floats:
    """(n,): 1, but less for the few rows that lie far out on a linear fit. A bend among them
    cannot be told from a larger spread."""
    distances = np.abs(index - np.median(index))
    few = min(_MOST_FAR_ROWS, np.unique(index.round(9)).size // 5)
    limit = _FAR * np.partition(distances, -1 - few)[-1 - few]
    return np.asarray((limit / np.maximum(distances, limit)) ** 2 if limit else np.ones(index.size))


@dataclass(frozen=True)
class Downweighted:
    """A mean whose fits carry each row's weight. All else is the inner one's."""

    inner: MeanModel
    row_weights: Floats

    def __getattr__(self, name: str) -> Any:
        return getattr(object.__getattribute__(self, "inner"), name)

    @cached_property
    def observed(self) -> MeanFits:
        return self.inner.observed._replace(row_weights=self.row_weights)

    def refit(self, responses: Floats) -> MeanFits:
        return self.inner.refit(responses)._replace(row_weights=self.row_weights)
