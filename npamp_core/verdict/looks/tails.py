"""A spread that differs in the top or the bottom tenth of one covariate."""

from dataclasses import dataclass
from typing import ClassVar, Self

import numpy as np

from npamp_core.arrays import Bools, Floats, Ints, row_blocks
from npamp_core.quoting import counted
from npamp_core.verdict.looks.base import Batch, Scene, Sighting
from npamp_core.verdict.looks.sums import Groups, favouring_larger, strongest

_SHARE = 0.1
_MOST_WITH_TIES = 0.25


@dataclass(frozen=True)
class Tails:
    key: ClassVar[str] = "tails"
    question: ClassVar[str] = "the top or bottom tenth of a covariate"
    weight: ClassVar[float] = 0.09

    scene: Scene
    columns: Ints
    groups: Groups  # each column's bottom, and then its top

    @classmethod
    def build(cls, scene: Scene) -> Self | None:
        columns = np.flatnonzero(~scene.two_valued)
        blocks = row_blocks(columns.size, scene.silent.size)
        groups = Groups.of_marks((_ends(scene.scores[columns[b]]) for b in blocks), scene.silent)
        return cls(scene, columns, groups) if groups.kept.size else None

    def __call__(self, batch: Batch) -> Floats:
        return np.asarray((favouring_larger(self.groups.z(batch)) ** 2).max(axis=1))

    def sighting(self, data: Batch) -> Sighting:
        place, sign = strongest(favouring_larger(self.groups.z(data)))
        column, top = divmod(int(self.groups.kept[place]), 2)
        column, rows = self.columns[column], self.groups.rows(place)
        sentence = (
            f"The spread is {'larger' if sign > 0 else 'smaller'} in the "
            f"{counted(int(np.count_nonzero(rows > 0)), 'row')} with the "
            f"{'highest' if top else 'lowest'} values of {self.scene.quoted(column)}."
        )
        return Sighting(sentence, *self.scene.place(column), sign * rows)


def _ends(scores: Floats) -> Bools:
    """(2 m, n): the rows beyond each cut. Those right at a cut stay out where they are many."""
    n = scores.shape[1]
    depth = max(round(_SHARE * n) - 1, 0)
    ordered = np.sort(scores, axis=1)
    low, high = ordered[:, [depth]], ordered[:, [n - 1 - depth]]
    marks = np.stack([scores <= low, scores >= high], axis=1)
    crowded = np.count_nonzero(marks, axis=2) > _MOST_WITH_TIES * n
    if crowded.any():
        marks[crowded] = np.stack([scores < low, scores > high], axis=1)[crowded]
    return marks.reshape(-1, n)
