"""Sums of spread scores along directions or within groups of rows, as comparable z-scores."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from npamp_core.arrays import Floats, Ints, Singles, row_blocks
from npamp_core.design.ranks import unit_rows
from npamp_core.quoting import counted
from npamp_core.verdict.looks.base import Batch, DesignUnderTest, Peak
from npamp_core.verdict.looks.groups import Groups

_FEW_DIRECTIONS = 5  # up to which products with each are quicker than one with all


def size(larger: bool) -> str:
    return "larger" if larger else "smaller"


def strongest(z: Floats) -> tuple[int, float]:
    """The place and the sign of the largest |z| in a batch's first row."""
    place = int(np.abs(z[0]).argmax())
    return place, float(np.sign(z[0, place]))


@dataclass(frozen=True)
class Directions:
    """`rows` is (m, n) and centred. With unit norms, their sums are z-scores."""

    rows: Singles

    @classmethod
    def of(
        cls, source: Floats, chosen: Ints, shape: Callable[[Floats], Floats] = np.asarray
    ) -> "Directions":
        """The chosen rows of `source`, each in the given shape."""
        rows = np.empty((chosen.size, source.shape[1]), np.float32)
        for block in row_blocks(chosen.size, source.shape[1]):
            rows[block] = unit_rows(shape(source[chosen[block]]))
        return cls(rows)

    def z(self, batch: Batch) -> Floats:
        """(B, m)"""
        if 0 < len(self.rows) <= _FEW_DIRECTIONS:
            return np.array([batch.singles @ row for row in self.rows], np.float64).T
        return np.asarray((self.rows @ batch.singles.T).T, np.float64)

    def row(self, place: int) -> Floats:
        return np.asarray(self.rows[place], np.float64)


@dataclass(frozen=True)
class LargestSum:
    """A look whose statistic is the largest of many sums. A subclass builds them, and says what
    it sees in one."""

    tested: DesignUnderTest
    sums: Directions | Groups
    places: Any  # what each sum belongs to

    def seen(self, place: Any, larger: bool, rows: str) -> tuple[str, str, str]:
        """The sentence, `along` and `name`. `rows` counts those of a group, in words."""
        raise NotImplementedError

    def __call__(self, batch: Batch) -> Floats:
        return np.asarray((self.sums.z(batch) ** 2).max(axis=1))

    def peak(self, data: Batch) -> Peak:
        place, sign = strongest(self.sums.z(data))
        row = self.sums.row(place)
        rows = counted(int(np.count_nonzero(row > 0)), "row")
        return Peak(*self.seen(self.places[place], sign > 0, rows), sign * row)
