"""Sums of spread scores within groups of rows, as z-scores."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from scipy.sparse import csc_array, csr_array

from npamp_core.arrays import Bools, Floats, Ints, Singles
from npamp_core.lazy import cached_property

FEWEST_IN_A_GROUP = 3


class _Scores(Protocol):
    @property
    def by_row(self) -> Singles: ...

    @property
    def sums(self) -> dict["Groups", Floats]: ...


@dataclass(frozen=True, eq=False)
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

    def z(self, batch: _Scores) -> Floats:
        """(B, m)"""
        if self not in batch.sums:
            batch.sums[self] = (self._for_products @ batch.by_row).T / self.errors
        return batch.sums[self]

    @cached_property
    def _for_products(self) -> csc_array | csr_array:
        """Stored along its longer side, a product passes over that side once."""
        count, n = self.members.shape
        return self.members.tocsc() if count < n else self.members

    def row(self, group: int) -> Floats:
        """(n,): a group against the rest."""
        inside = self.members[[group]].toarray()[0].astype(np.float64)
        return np.asarray(inside - inside.mean())
