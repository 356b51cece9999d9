"""A spread that differs between the units of a panel."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from npamp_core.arrays import Floats
from npamp_core.quoting import quoted
from npamp_core.verdict.looks.base import Batch, DesignUnderTest, Peak

_GOLDEN = (5**0.5 - 1) / 2


@dataclass(frozen=True)
class Units:
    """Resamples exchange whole units, and so keep their differences. This test has a law of its
    own, and each resample gets a value from that law."""

    key, question, weight = "units", "the unit", 0.3

    name: str
    pvalue: float

    @classmethod
    def build(cls, tested: DesignUnderTest) -> Self | None:
        return None if tested.units is None else cls(*tested.units)

    def __call__(self, batch: Batch) -> Floats:
        evenly = (
            np.full(len(batch.spread), self.pvalue)
            if batch.numbers is None
            else (np.add(batch.numbers, 1) * _GOLDEN % 1)
        )
        return np.asarray(-2 * np.log(evenly))

    def peak(self, data: Batch) -> Peak:
        sentence = f"The spread differs between the levels of {quoted(self.name)}."
        return Peak(sentence, "units", self.name)
