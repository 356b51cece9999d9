"""A spread that differs in a few rows, which a column with two values marks."""

from dataclasses import dataclass
from typing import ClassVar, Self

import numpy as np

from npamp_core.arrays import Bools, Floats, Ints, row_blocks
from npamp_core.quoting import counted, quoted
from npamp_core.verdict.looks.base import Batch, Scene, Sighting
from npamp_core.verdict.looks.sums import Groups, favouring_larger, strongest

_LARGEST_SHARE = 0.1


@dataclass(frozen=True)
class RareGroup:
    """Factors have looks of their own, which cover their rare levels."""

    key: ClassVar[str] = "rare_group"
    question: ClassVar[str] = "a rare group of rows"
    weight: ClassVar[float] = 0.06

    scene: Scene
    columns: Ints
    groups: Groups

    @classmethod
    def build(cls, scene: Scene) -> Self | None:
        plain = scene.two_valued.copy()
        for factor in scene.design.factors:
            plain[factor.columns] = False
        columns, n = np.flatnonzero(plain), scene.silent.size
        if not columns.size:
            return None
        marks = (_rare(scene.scores[columns[block]]) for block in row_blocks(columns.size, n))
        groups = Groups.of_marks(marks, scene.silent)
        return cls(scene, columns[groups.kept], groups) if groups.kept.size else None

    def __call__(self, batch: Batch) -> Floats:
        return np.asarray((favouring_larger(self.groups.z(batch)) ** 2).max(axis=1))

    def sighting(self, data: Batch) -> Sighting:
        place, sign = strongest(favouring_larger(self.groups.z(data)))
        name, rows = self.scene.name(self.columns[place]), self.groups.rows(place)
        values = self.scene.design.column(name)
        value = round(values[rows.argmax()], 9 - int(np.log10(np.ptp(values)))) + 0.0
        sentence = (
            f"The spread is {'larger' if sign > 0 else 'smaller'} in the "
            f"{counted(int(np.count_nonzero(rows > 0)), 'row')} where {quoted(name)} is {value:g}."
        )
        return Sighting(sentence, "covariate", name, sign * rows)


def _rare(scores: Floats) -> Bools:
    """The rarer value lies further from the centre, which is zero."""
    marks = np.abs(scores) > np.abs(scores).min(axis=1, keepdims=True)
    return np.asarray(marks & (marks.mean(axis=1, keepdims=True) <= _LARGEST_SHARE))
