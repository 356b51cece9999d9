"""Which row lends its error to which in a resample.

Each way keeps the dependence that a constant spread allows, and breaks the tie to the covariates.
"""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from npamp_core.arrays import Floats, Ints
from npamp_core.jit import kernel

_FEWEST_IN_A_STRATUM = 5
_SIZES_IN_A_STRATUM = 1.5  # the largest over the smallest, once it has its fewest


class Draw(Protocol):
    def donors(self, n: int, rng: np.random.Generator) -> Ints:
        """For each row, the row whose error it takes."""
        ...


@dataclass(frozen=True)
class Reordering:
    """For independent rows: any order is as likely as any other."""

    order: Ints | None = None  # one that the file's has no part in, so that it moves no p-value

    def donors(self, n: int, rng: np.random.Generator) -> Ints:
        if self.order is None:
            return rng.permutation(n)
        drawn = np.empty(n, np.int64)
        drawn[self.order] = rng.permutation(self.order)
        return drawn


@dataclass(frozen=True)
class Blocks:
    """For a series: stretches of about the root of its periods move whole, with any burst of
    volatility."""

    order: Ints  # the rows in time
    sizes: Ints  # of the periods

    @classmethod
    def of(cls, periods: Ints) -> "Blocks":
        return cls(np.argsort(periods, kind="stable"), np.bincount(periods))

    @property
    def length(self) -> int:
        return round(self.sizes.size**0.5)

    def donors(self, n: int, rng: np.random.Generator) -> Ints:
        # Blocks of one length would keep any season that divides it.
        count, half = self.sizes.size, self.length // 2
        least, most = self.length - half, self.length + half
        ends = np.cumsum(rng.integers(least, most + 1, count // least + 1))
        starts = np.append(0, ends[ends < count])
        chosen = rng.permutation(starts.size)
        lengths = np.diff(starts, append=count)[chosen]
        places = np.repeat(starts[chosen] - np.cumsum(lengths) + lengths, lengths) + np.arange(
            count
        )
        periods = (places + rng.integers(count)) % count
        return _deal(self.order, self.sizes, periods, rng)


@dataclass(frozen=True)
class Clusters:
    """Each cluster takes the errors of another of like size: from a random time on, or shuffled.

    A smaller donor's errors come round again, which errs on the side of fewer alarms.
    """

    order: Ints  # the rows, cluster by cluster, with the smallest cluster first
    sizes: Ints  # rising
    strata: Ints  # for each cluster, rising
    in_time: bool

    @classmethod
    def of(cls, codes: Ints, ranks: Ints, times: Floats | Ints | None = None) -> "Clusters":
        """`ranks` put the rows in an order that the file's has no part in."""
        counts, firsts = np.bincount(codes), np.full(codes.max() + 1, codes.size)
        np.minimum.at(firsts, codes, ranks)
        order = np.lexsort((ranks if times is None else times, firsts[codes], counts[codes]))
        sizes = np.sort(counts[counts > 0])
        strata, first = np.zeros(sizes.size, np.int64), 0
        for k, size in enumerate(sizes.tolist()):
            full = min(k - first, sizes.size - k) >= _FEWEST_IN_A_STRATUM
            if full and size > _SIZES_IN_A_STRATUM * sizes[first]:
                first = k
            strata[k] = first
        return cls(order, sizes, strata, times is not None)

    def donors(self, n: int, rng: np.random.Generator) -> Ints:
        clusters = np.argsort(self.strata + rng.random(self.sizes.size))
        order = self.order if self.in_time else _shuffled(self.order, self.sizes, rng.random(n))
        drawn = _deal(self.order, self.sizes, clusters, rng)
        if self.in_time:
            return drawn
        moved = np.empty(n, np.int64)
        moved[self.order] = order
        return np.asarray(moved[drawn])


def _deal(order: Ints, sizes: Ints, donors: Ints, rng: np.random.Generator) -> Ints:
    """Each group goes round its donor's rows, from a random one on."""
    drawn, lengths = np.empty(order.size, np.int64), sizes[donors]
    if sizes.size == order.size:
        drawn[order] = order[donors]
    else:
        starts = (np.cumsum(sizes) - sizes)[donors]
        _go_round(order, sizes, starts, lengths, rng.integers(lengths), drawn)
    return drawn


@kernel
def _go_round(
    order: Ints, sizes: Ints, starts: Ints, lengths: Ints, offsets: Ints, drawn: Ints
) -> None:
    row = 0
    for k in range(sizes.size):
        taken = offsets[k]
        for _ in range(sizes[k]):
            drawn[order[row]] = order[starts[k] + taken]
            row, taken = row + 1, taken + 1 if taken + 1 < lengths[k] else 0


@kernel
def _shuffled(order: Ints, sizes: Ints, uniform: Floats) -> Ints:
    """Fisher and Yates's shuffle within each group."""
    shuffled, start = order.copy(), 0
    for size in sizes:
        for i in range(start + 1, start + size):
            j = start + int(uniform[i] * (i - start + 1))
            shuffled[i], shuffled[j] = shuffled[j], shuffled[i]
        start += size
    return shuffled
