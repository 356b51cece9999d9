"""Sums of spread scores along directions or within groups of rows, as comparable z-scores."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.sparse import csc_array, csr_array

from npamp_core.arrays import Bools, Floats, Ints, Singles, row_blocks
from npamp_core.design.ranks import unit_rows
from npamp_core.lazy import cached_property
from npamp_core.quoting import counted
from npamp_core.verdict.looks.base import Batch, DesignUnderTest, Peak

FEWEST_IN_A_GROUP = 3


def size(larger: bool) -> str:
    return "larger" if larger else "smaller"


def strongest(z: Floats) -> tuple[int, float]:
    """The place and the sign of the largest |z| in a batch's first row."""
    place = int(np.abs(z[0]).argmax())
    return place, float(np.sign(z[0, place]))


@dataclass(frozen=True)
class Directions:
    """`rows` is (m, n), centred with unit norm."""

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
        return np.asarray((self.rows @ batch.singles.T).T, np.float64)

    def row(self, place: int) -> Floats:
        return np.asarray(self.rows[place], np.float64)


@dataclass(frozen=True)
class Groups:
    """Sets of rows, each held against all the other rows. `kept` says which were large enough."""

    members: csr_array  # (m, n)
    kept: Ints
    errors: Floats  # (m,), of a group's sum

    @classmethod
    def of(cls, rows: Ints, sizes: Ints, exact_rows: Bools) -> "Groups":
        """`rows` lists the members of one group after another."""
        starts = np.concatenate([[0], np.cumsum(sizes)]).astype(np.int32)
        used = (~exact_rows).astype(np.float32)
        parts = used[rows], rows.astype(np.int32, copy=False), starts
        members = csr_array(parts, shape=(sizes.size, exact_rows.size))
        members.eliminate_zeros()
        sizes, n = np.diff(members.indptr).astype(np.int64), np.count_nonzero(used)
        kept = np.flatnonzero(np.minimum(sizes, n - sizes) >= FEWEST_IN_A_GROUP)
        if kept.size < sizes.size:
            members, sizes = members[kept], sizes[kept]
        return cls(members, kept, np.sqrt(sizes * (n - sizes) / n * exact_rows.size / (n - 1)))

    @classmethod
    def of_marks(cls, blocks: Iterable[Bools], exact_rows: Bools) -> "Groups":
        """Each row of each block marks the members of a group."""
        rows, sizes = [np.empty(0, np.int32)], [np.empty(0, np.int64)]
        for marks in blocks:
            rows.append((np.flatnonzero(marks) % exact_rows.size).astype(np.int32))
            sizes.append(np.count_nonzero(marks, axis=1))
        return cls.of(np.concatenate(rows), np.concatenate(sizes), exact_rows)

    def z(self, batch: Batch) -> Floats:
        """(B, m)"""
        return np.asarray((self._for_products @ batch.by_row).T / self.errors)

    @cached_property
    def _for_products(self) -> csc_array | csr_array:
        """Stored along its longer side, a product passes over that side once."""
        count, n = self.members.shape
        return self.members.tocsc() if count < n else self.members

    def row(self, group: int) -> Floats:
        """(n,): a group against the rest."""
        inside = self.members[[group]].toarray()[0].astype(np.float64)
        return np.asarray(inside - inside.mean())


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
