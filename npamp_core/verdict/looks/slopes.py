"""A spread that rises or falls along one covariate."""

from dataclasses import dataclass
from typing import ClassVar, Self

import numpy as np

from npamp_core.arrays import Floats, Ints
from npamp_core.verdict.looks.base import Batch, Scene, Sighting
from npamp_core.verdict.looks.sums import Directions, strongest


def _along(scene: Scene, column: int, sign: float) -> Sighting:
    sentence = f"The spread {'grows' if sign > 0 else 'shrinks'} with {scene.quoted(column)}."
    return Sighting(sentence, *scene.place(column), sign * scene.scores[column])


@dataclass(frozen=True)
class Score:
    """The largest T of the score test."""

    key: ClassVar[str] = "score"
    question: ClassVar[str] = "one covariate alone (score test)"
    weight: ClassVar[float] = 0.06

    scene: Scene

    @classmethod
    def build(cls, scene: Scene) -> Self | None:
        return cls(scene)

    def __call__(self, batch: Batch) -> Floats:
        return np.asarray((self._t(batch) ** 2).max(axis=1, where=self.scene.trusted, initial=0.0))

    def sighting(self, data: Batch) -> Sighting:
        return _along(self.scene, *strongest(self._t(data) * self.scene.trusted))

    def _t(self, batch: Batch) -> Floats:
        """In a series, less the part that comes from bursts of volatility."""
        if batch.spread is batch.with_volatility:
            return batch.score
        return batch.score - (batch.with_volatility - batch.spread) @ self.scene.scores.T


@dataclass(frozen=True)
class Slope:
    """The score test's question, asked of the spread scores. Those suit heavy tails better."""

    key: ClassVar[str] = "slope"
    question: ClassVar[str] = "one covariate, in a steady rise or fall"
    weight: ClassVar[float] = 0.26

    scene: Scene
    columns: Ints
    directions: Directions

    @classmethod
    def build(cls, scene: Scene) -> Self | None:
        columns = np.flatnonzero(scene.trusted)
        return cls(scene, columns, Directions.of(scene.scores, columns))

    def __call__(self, batch: Batch) -> Floats:
        return np.asarray((self.directions.z(batch) ** 2).max(axis=1))

    def sighting(self, data: Batch) -> Sighting:
        place, sign = strongest(self.directions.z(data))
        return _along(self.scene, self.columns[place], sign)


@dataclass(frozen=True)
class Amp:
    """The largest T of the paper's test. Its weight is small, as is its power on real designs."""

    key: ClassVar[str] = "amp"
    question: ClassVar[str] = "one covariate given the others (AMP test)"
    weight: ClassVar[float] = 0.02

    scene: Scene

    @classmethod
    def build(cls, scene: Scene) -> Self | None:
        return cls(scene) if scene.with_amp else None

    def __call__(self, batch: Batch) -> Floats:
        assert batch.amp is not None
        return batch.amp**2

    def sighting(self, data: Batch) -> Sighting:
        assert data.amp is not None
        seen = _along(self.scene, data.amp_column, data.amp[0])
        if len(self.scene.scores) == 1:
            return seen
        return seen._replace(sentence=f"Given the other covariates, t{seen.sentence[1:]}")
