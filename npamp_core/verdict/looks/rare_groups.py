"""A spread that differs in a few rows, which a column with two values marks."""

from dataclasses import dataclass
from typing import ClassVar, Self

import numpy as np

from npamp_core.arrays import Floats
from npamp_core.quoting import counted, quoted
from npamp_core.verdict.looks.base import Batch, Scene, Sighting
from npamp_core.verdict.looks.sums import Groups, strongest

_LARGEST_SHARE = 0.1


@dataclass(frozen=True)
class RareGroup:
    """Factors have looks of their own, which cover their rare levels."""

    key: ClassVar[str] = "rare_group"
    question: ClassVar[str] = "a rare group of rows"
    weight: ClassVar[float] = 0.06

    scene: Scene
    columns: list[int]
    groups: Groups

    @classmethod
    def build(cls, scene: Scene) -> Self | None:
        dummies = {j for factor in scene.design.factors for j in factor.columns.tolist()}
        # The rarer value lies further from the centre, which is zero.
        rare = {
            j: np.flatnonzero(np.abs(scene.scores[j]) > np.abs(scene.scores[j]).min())
            for j in np.flatnonzero(scene.two_valued).tolist()
            if j not in dummies
        }
        columns = [j for j in rare if rare[j].size <= _LARGEST_SHARE * scene.silent.size]
        groups = Groups.of([rare[j] for j in columns], scene.silent)
        return cls(scene, [columns[k] for k in groups.kept], groups) if groups.kept.size else None

    def __call__(self, batch: Batch) -> Floats:
        return np.asarray((self.groups.z(batch) ** 2).max(axis=1))

    def sighting(self, data: Batch) -> Sighting:
        place, sign = strongest(self.groups.z(data))
        name, rows = self.scene.name(self.columns[place]), self.groups.rows(place)
        values = self.scene.design.column(name)
        value = round(values[rows.argmax()], 9 - int(np.log10(np.ptp(values)))) + 0.0
        sentence = (
            f"The spread is {'larger' if sign > 0 else 'smaller'} in the "
            f"{counted(int(np.count_nonzero(rows > 0)), 'row')} where {quoted(name)} is {value:g}."
        )
        return Sighting(sentence, "covariate", name, sign * rows)
