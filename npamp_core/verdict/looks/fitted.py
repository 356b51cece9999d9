"""A spread that follows the fitted mean, in a line or in a bend."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from npamp_core.arrays import Floats
from npamp_core.verdict.looks.base import Batch, DesignUnderTest, Peak


def _z(directions: Floats, batch: Batch) -> Floats:
    """(B,), where each response has its own direction, or all share one."""
    own = directions.astype(batch.spread.dtype, copy=False)
    return np.asarray(batch.spread @ own[0] if len(own) == 1 else np.vecdot(own, batch.spread))


@dataclass(frozen=True)
class FittedMean:
    key, question, weight = "fitted_mean", "the fitted mean", 0.09

    @classmethod
    def build(cls, tested: DesignUnderTest) -> Self | None:
        return cls() if tested.whole_model else None

    def __call__(self, batch: Batch) -> Floats:
        return _z(batch.fitted, batch) ** 2

    def peak(self, data: Batch) -> Peak:
        sign = np.sign(_z(data.fitted, data)[0])
        sentence = f"The spread {'grows' if sign > 0 else 'shrinks'} with the fitted mean."
        return Peak(sentence, "fitted", rows=sign * data.fitted[0])


@dataclass(frozen=True)
class FittedBend:
    key, question, weight = "fitted_bend", "the fitted mean, in a U shape", 0.1

    @classmethod
    def build(cls, tested: DesignUnderTest) -> Self | None:
        return cls() if tested.whole_model and len(tested.scores) > 1 else None

    def __call__(self, batch: Batch) -> Floats:
        return _z(batch.bends, batch) ** 2

    def peak(self, data: Batch) -> Peak:
        sign = np.sign(_z(data.bends, data)[0])
        sentence = (
            f"The spread is {'larger' if sign > 0 else 'smaller'} at both ends of the fitted mean "
            "than in its middle."
        )
        return Peak(sentence, "fitted", rows=sign * data.bends[0])
