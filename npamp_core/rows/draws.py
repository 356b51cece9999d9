"""How a resample's errors are drawn from the fitted ones.

Each way keeps the dependence that a constant spread allows, and breaks the tie to the covariates.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np

from npamp_core.arrays import Floats, Ints
from npamp_core.jit import kernel

_FEWEST_IN_A_STRATUM = 5
_SIZES_IN_A_STRATUM = 1.5  # the largest over the smallest, once it has its fewest
_SHORTEST_WITH_A_FIXED_START = 5  # in a shorter series, the first time is too much to give up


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

    A smaller donor's errors come round again, which errs on the side of fewer alarms. In a panel
    a first row takes a first row's error: no earlier row predicts these, so their law differs.
    """

    order: Ints  # the rows, cluster by cluster, with the smallest cluster first
    sizes: Ints  # rising
    strata: Ints  # for each cluster, rising
    in_time: bool

    @classmethod
    def of(cls, codes: Ints, time: Floats | None = None) -> "Clusters":
        counts = np.bincount(codes)
        order = np.lexsort((np.zeros(codes.size) if time is None else time, codes, counts[codes]))
        sizes = np.sort(counts)
        strata, first = np.zeros(sizes.size, np.int64), 0
        for k, size in enumerate(sizes.tolist()):
            full = min(k - first, sizes.size - k) >= _FEWEST_IN_A_STRATUM
            if full and size > _SIZES_IN_A_STRATUM * sizes[first]:
                first = k
            strata[k] = first
        return cls(order, sizes, strata, time is not None)

    @cached_property
    def places(self) -> Ints:
        """For each row in `order`, how many of its cluster come before it."""
        return np.arange(self.order.size) - np.repeat(
            np.cumsum(self.sizes) - self.sizes, self.sizes
        )

    def donors(self, n: int, rng: np.random.Generator) -> Ints:
        donors = np.argsort(self.strata + rng.random(self.sizes.size))
        lengths, starts = self.sizes[donors], (np.cumsum(self.sizes) - self.sizes)[donors]
        fixed = self.in_time & (np.minimum(lengths, self.sizes) >= _SHORTEST_WITH_A_FIXED_START)
        offsets = rng.integers(lengths - fixed)
        return _deal(self.order, self.sizes, starts, lengths, fixed.astype(np.int64), offsets)


@kernel
def _deal(
    order: Ints, sizes: Ints, starts: Ints, lengths: Ints, fixed: Ints, offsets: Ints
) -> Ints:
    """Each cluster takes its donor's `fixed` first rows, and then goes round the others."""
    drawn, row = np.empty(order.size, np.int64), 0
    for k in range(sizes.size):
        turning = lengths[k] - fixed[k]
        for place in range(sizes[k]):
            taken = 0 if place < fixed[k] else fixed[k] + (place + offsets[k]) % turning
            drawn[order[row]] = order[starts[k] + taken]
            row += 1
    return drawn
