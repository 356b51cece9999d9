"""How a resample's errors are drawn from the fitted ones.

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
    """It may reorder the errors, flip their signs, or simulate new ones like them."""

    def __call__(self, errors: Floats, rng: np.random.Generator) -> Floats: ...


class Reordering:
    """A draw that only moves errors, so that their scores can move in their place.

    This one suits independent rows: any order is as likely as any other.
    """

    def __call__(self, errors: Floats, rng: np.random.Generator) -> Floats:
        return errors.take(self.donors(errors.size, rng))

    def donors(self, n: int, rng: np.random.Generator) -> Ints:
        """For each row, the row whose error it takes."""
        return rng.permutation(n)


@dataclass(frozen=True)
class Blocks(Reordering):
    """For a series: stretches of about sqrt(n) rows move whole, with any burst of volatility."""

    order: Ints  # the rows in time

    @property
    def length(self) -> int:
        return round(self.order.size**0.5)

    def donors(self, n: int, rng: np.random.Generator) -> Ints:
        length = self.length
        places = (rng.permutation(-(-n // length))[:, None] * length + np.arange(length)).ravel()
        drawn = np.empty(n, np.int64)
        drawn[self.order] = self.order[(places[places < n] + rng.integers(n)) % n]
        return drawn


@dataclass(frozen=True)
class Clusters(Reordering):
    """Each cluster takes the errors of another of like size, from a random row on.

    A smaller donor's errors come round again, which errs on the side of fewer alarms. With
    `fixed`, each cluster's first value is of another kind, and takes the donor's first.
    """

    order: Ints  # the rows, cluster by cluster, with the smallest cluster first
    sizes: Ints  # rising
    strata: Ints  # for each cluster, rising
    fixed: bool

    @classmethod
    def of(cls, codes: Ints, time: Floats | Ints | None = None, fixed: bool = False) -> "Clusters":
        counts = np.bincount(codes)
        order = np.lexsort((np.zeros(codes.size) if time is None else time, codes, counts[codes]))
        sizes = np.sort(counts)
        strata, first = np.zeros(sizes.size, np.int64), 0
        for k, size in enumerate(sizes.tolist()):
            full = min(k - first, sizes.size - k) >= _FEWEST_IN_A_STRATUM
            if full and size > _SIZES_IN_A_STRATUM * sizes[first]:
                first = k
            strata[k] = first
        return cls(order, sizes, strata, fixed)

    def donors(self, n: int, rng: np.random.Generator) -> Ints:
        donors = np.argsort(self.strata + rng.random(self.sizes.size))
        lengths, starts = self.sizes[donors], (np.cumsum(self.sizes) - self.sizes)[donors]
        fixed = self.fixed & (lengths > 1)
        offsets = rng.integers(lengths - fixed)
        return _deal(self.order, self.sizes, starts, lengths, fixed.astype(np.int64), offsets)


@kernel
def _deal(
    order: Ints, sizes: Ints, starts: Ints, lengths: Ints, fixed: Ints, offsets: Ints
) -> Ints:
    """Each cluster takes its donor's `fixed` first rows, and then goes round the others."""
    drawn, row = np.empty(order.size, np.int64), 0
    for k in range(sizes.size):
        taken = fixed[k] + offsets[k]
        for place in range(sizes[k]):
            drawn[order[row]] = order[starts[k] + (taken if place >= fixed[k] else 0)]
            row, taken = row + 1, taken + 1 if taken + 1 < lengths[k] else fixed[k]
    return drawn
