"""A spread that changes a little along each of many covariates."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.linalg.lapack import dpstrf, dtrtri

from npamp_core.arrays import Floats
from npamp_core.verdict.looks.base import Batch, DesignUnderTest, Peak
from npamp_core.verdict.looks.sums import Directions

_RIDGE = 1.0  # of the mean eigenvalue
_FEWEST_COLUMNS = 3


@dataclass(frozen=True)
class Many:
    """The sum of squares that a ridge regression on the normal scores explains."""

    key, question, weight = "many", "many covariates, a little with each", 0.2

    components: Directions  # that sum is the one of the squared products with these

    @classmethod
    def build(cls, tested: DesignUnderTest) -> Self | None:
        chosen = tested.trusted & tested.searched
        if np.count_nonzero(chosen) < _FEWEST_COLUMNS:
            return None
        scores = tested.scores.astype(np.float32)
        scores[~chosen] = 0.0
        if len(scores) > scores.shape[1]:  # fewer columns with the same products between rows
            root, pivots, rank, _ = dpstrf(scores.T @ scores)
            scores = np.zeros(root.shape, np.float32)
            scores[:rank, pivots - 1] = np.triu(root)[:rank]
        gram = (scores @ scores.T).astype(np.float64)
        gram[np.diag_indices_from(gram)] += _RIDGE * max(gram.diagonal().mean(), 1.0)
        inverse = dtrtri(np.linalg.cholesky(gram), lower=True)[0]
        return cls(Directions(inverse.astype(np.float32) @ scores))

    def __call__(self, batch: Batch) -> Floats:
        return np.asarray((self.components.z(batch) ** 2).sum(axis=1))

    def peak(self, data: Batch) -> Peak:
        rows = (self.components.rows @ data.singles[0]) @ self.components.rows
        sentence = "The spread changes a little with each of several covariates."
        return Peak(sentence, "many", rows=rows.astype(np.float64))
