"""Which row lends its error to which in a resample.

Each way keeps the dependence that a constant spread allows, and breaks the tie to the covariates.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, Protocol

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from npamp_core.arrays import Floats, Indices, Ints
from npamp_core.jit import kernel
from npamp_core.lazy import cached_property

_WORTH_COMPILING = 10_000  # rows or clusters, for a shuffle in half of NumPy's time
_FEWEST_IN_A_STRATUM = 5
_SIZES_IN_A_STRATUM = 1.5  # the largest over the smallest, once it has its fewest

# From values (n,) to those that each row takes in each resample (B, n), of the same type.
Move = Callable[[NDArray[Any]], NDArray[Any]]


class Draw(Protocol):
    def move(self, n: int, generators: Sequence[Generator]) -> Move:
        """Draws a resample from each generator."""
        ...


@dataclass(frozen=True)
class Reordering:
    """For independent rows: any order is as likely as any other."""

    order: Ints | None = None  # one that the file's has no part in, so that it moves no p-value

    def move(self, n: int, generators: Sequence[Generator]) -> Move:
        order = np.arange(n) if self.order is None else self.order
        donors = np.empty((len(generators), n), np.int64)
        for own, rng in zip(donors, generators, strict=True):
            if n < _WORTH_COMPILING:
                own[order] = rng.permutation(order)
            else:
                own[order] = _shuffled(order, np.array([n]), rng.random(n))
        return partial(np.take, indices=donors, mode="clip")


@dataclass(frozen=True)
class _Groups:
    order: Ints  # the rows, group by group
    sizes: Ints

    @cached_property
    def _in_file(self) -> tuple[Ints, Ints, Indices]:
        """The groups as the file has them, the places in `order` of their rows, and where each
        group starts among those. A long resample is then written from one end to the other."""
        firsts = self.order[np.cumsum(self.sizes) - self.sizes]
        groups, starts = np.argsort(firsts), np.empty(firsts.size, np.uint32)
        starts[groups] = np.cumsum(self.sizes[groups]) - self.sizes[groups]
        return groups, np.argsort(np.repeat(firsts, self.sizes), kind="stable"), starts

    @cached_property
    def _rows(self) -> Indices:
        return self.order[self._in_file[1]].astype(np.uint32)

    def _dealt(
        self, donors: Ints, generators: Sequence[Generator], orders: Ints | None = None
    ) -> Move:
        """Each group goes round the rows of its donor (B, groups), from a random one on. They lend
        in their `order`, or in each resample's own `orders` (B, n)."""
        (groups, places, starts), rows = self._in_file, self._rows
        if groups.size == rows.size:  # each group is one row
            return partial(np.take, indices=self.order.take(donors.take(groups, axis=1)))
        sizes, are_equal = self.sizes.astype(np.uint32), not np.ptp(self.sizes)
        starts_at, lengths, offsets = np.empty((3, *donors.shape), np.uint32)
        for b, (own, rng) in enumerate(zip(donors, generators, strict=True)):
            bounds = sizes[0] if are_equal else sizes.take(own)  # one bound is four times as fast
            offsets[b] = rng.integers(bounds, size=own.size, dtype=np.uint32).take(groups)
            starts_at[b] = starts.take(own).take(groups)
            lengths[b] = bounds if are_equal else bounds.take(groups)
        lenders = rows[None] if orders is None else orders.take(places, axis=1)

        def move(values: NDArray[Any]) -> NDArray[Any]:
            moved = np.empty((len(donors), rows.size), values.dtype)
            _go_round(values.take(lenders), rows, sizes[groups], starts_at, lengths, offsets, moved)
            return moved

        return move


@dataclass(frozen=True)
class Blocks(_Groups):
    """For a series: stretches of about the root of its periods move whole, with any burst of
    volatility. The groups are the periods, in time."""

    @classmethod
    def of(cls, periods: Ints) -> "Blocks":
        return cls(np.argsort(periods, kind="stable"), np.bincount(periods))

    @property
    def length(self) -> int:
        return round(self.sizes.size**0.5)

    def move(self, n: int, generators: Sequence[Generator]) -> Move:
        # Blocks of one length would keep any season that divides it.
        count, half = self.sizes.size, self.length // 2
        least, most = self.length - half, self.length + half
        drawn = [rng.integers(least, most + 1, count // least + 1) for rng in generators]
        ends = np.cumsum(drawn, axis=1).clip(max=count)
        lengths = np.diff(ends, prepend=0)  # zero for the blocks that are not needed
        chosen, turns = np.indices(ends.shape)[1], np.empty((len(ends), 1), np.int64)
        for b, used in enumerate(np.count_nonzero(lengths, axis=1)):
            generators[b].shuffle(chosen[b, :used])
            turns[b] = generators[b].integers(count)
        ends, lengths = (np.take_along_axis(own, chosen, 1) for own in (ends, lengths))
        shifts = np.repeat(ends - np.cumsum(lengths, axis=1), lengths.ravel()).reshape(-1, count)
        periods = (np.arange(count) + shifts + turns) % count
        return self._dealt(periods, generators)


@dataclass(frozen=True)
class Clusters(_Groups):
    """Each cluster takes the errors of another of like size: from a random time on, or shuffled.

    A smaller donor's errors come round again, which errs on the side of fewer alarms. The
    smallest cluster is the first group.
    """

    strata: Ints  # for each cluster, rising
    in_time: bool

    @classmethod
    def of(cls, codes: Ints, ranks: Ints, times: Ints | None = None) -> "Clusters":
        """`ranks` put the rows in an order that the file's has no part in, and `times` in time."""
        counts, firsts = np.bincount(codes), np.full(codes.max() + 1, codes.size)
        np.minimum.at(firsts, codes, ranks)
        places, within = np.argsort(np.lexsort((firsts, counts))), ranks if times is None else times
        order = np.argsort(places[codes] * (within.max() + 1) + within)
        sizes = np.sort(counts[counts > 0])
        strata, first, each = [], 0, sizes.tolist()
        for k, size in enumerate(each):
            larger = size > _SIZES_IN_A_STRATUM * each[first]
            if larger and min(k - first, sizes.size - k) >= _FEWEST_IN_A_STRATUM:
                first = k
            strata.append(first)
        return cls(order, sizes, np.array(strata, np.int64), times is not None)

    def move(self, n: int, generators: Sequence[Generator]) -> Move:
        uniforms = [rng.random(self.sizes.size) for rng in generators]
        if self.sizes.size < _WORTH_COMPILING:
            donors = np.argsort(self.strata + np.array(uniforms))
        else:
            clusters, counts = np.arange(self.sizes.size), np.bincount(self.strata)
            donors = np.array([_shuffled(clusters, counts[counts > 0], own) for own in uniforms])
        if self.in_time:
            return self._dealt(donors, generators)
        orders = [_shuffled(self.order, self.sizes, rng.random(n)) for rng in generators]
        return self._dealt(donors, generators, np.array(orders))


@kernel
def _go_round(
    lent: Floats,
    rows: Indices,
    sizes: Indices,
    starts: Indices,
    lengths: Indices,
    offsets: Indices,
    moved: Floats,
) -> None:
    """`lent` is (B or 1, n). `starts`, `lengths` and `offsets` are (B, groups), of the donors."""
    one = np.uint64(1)
    for b in range(len(moved)):
        given, taken, row = lent[b % len(lent)], moved[b], np.uint64(0)
        for k in range(sizes.size):
            start, length, place = starts[b, k], lengths[b, k], np.uint64(offsets[b, k])
            for _ in range(sizes[k]):
                taken[rows[row]] = given[start + place]
                row, place = row + one, (place + one) * np.uint64(place + one < length)


@kernel
def _shuffled(order: Ints, sizes: Ints, uniform: Floats) -> Ints:
    """Fisher and Yates's shuffle within each group."""
    shuffled, start = order.copy(), 0
    for size in sizes:
        for i in range(start + 1, start + size):
            j = np.uint64(start + int(uniform[i] * (i - start + 1)))
            shuffled[i], shuffled[j] = shuffled[j], shuffled[i]
        start += size
    return shuffled
