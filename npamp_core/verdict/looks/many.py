"""A spread that changes a little along each of many covariates."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from npamp_core.arrays import Floats, Singles
from npamp_core.verdict.looks.base import Batch, Scene, Sighting

_RIDGE = 1.0  # of the mean eigenvalue
_FEWEST_COLUMNS = 3


@dataclass(frozen=True)
class Many:
    """The sum of squares that a ridge regression on the normal scores explains."""

    key, question, weight = "many", "many covariates, a little with each", 0.2

    components: Singles  # (k, n): the principal components, each scaled by the root of its share

    @classmethod
    def build(cls, scene: Scene) -> Self | None:
        if np.count_nonzero(scene.trusted) < _FEWEST_COLUMNS:
            return None
        scores = scene.scores.astype(np.float32)
        scores[~scene.trusted] = 0.0
        wide = len(scores) > scores.shape[1]
        gram = scores.T @ scores if wide else scores @ scores.T
        values, vectors = np.linalg.eigh(gram.astype(np.float64))
        values = np.maximum(values, 0.0)
        ridge = _RIDGE * max(values.mean(), 1.0)
        if wide:
            return cls((vectors * np.sqrt(values / (values + ridge))).T.astype(np.float32))
        return cls((vectors / np.sqrt(values + ridge)).T.astype(np.float32) @ scores)

    def __call__(self, batch: Batch) -> Floats:
        return np.asarray(((batch.singles @ self.components.T) ** 2).sum(axis=1), np.float64)

    def sighting(self, data: Batch) -> Sighting:
        rows = (self.components @ data.singles[0]) @ self.components
        sentence = "The spread changes a little with each of several covariates."
        return Sighting(sentence, "many", rows=rows.astype(np.float64))
