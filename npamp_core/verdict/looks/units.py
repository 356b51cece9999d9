"""A spread that differs between the units of a panel."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from npamp_core.arrays import Floats
from npamp_core.quoting import quoted
from npamp_core.verdict.looks.base import Batch, Scene, Sighting

_GOLDEN = (5**0.5 - 1) / 2


@dataclass(frozen=True)
class Units:
    """Resamples exchange whole units, and so keep their differences. This test has a law of its
    own, and each resample gets a value from that law."""

    key, question, weight = "units", "the unit", 0.3

    name: str
    pvalue: float

    @classmethod
    def build(cls, scene: Scene) -> Self | None:
        return None if scene.units is None else cls(*scene.units)

    def __call__(self, batch: Batch) -> Floats:
        evenly = (
            np.full(len(batch.spread), self.pvalue)
            if batch.numbers is None
            else (np.add(batch.numbers, 1) * _GOLDEN % 1)
        )
        return np.asarray(-2 * np.log(evenly))

    def sighting(self, data: Batch) -> Sighting:
        sentence = f"The spread differs between the levels of {quoted(self.name)}."
        return Sighting(sentence, "units", self.name)
