"""Each column's own part: what is left of it beside the columns that resemble it.

`columns` is always (p, n), with centred rows of unit norm. Nothing here depends on the response,
and no p x p matrix is held.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from npamp_core.arrays import Bools, Floats, Ints, Singles, row_blocks
from npamp_core.jit import kernel

WIDEST_SEARCH = 20_000  # columns: all pairs of more would take minutes
_CANDIDATES = 40
_ROWS_FOR_A_NEIGHBOUR = 4
_KNOWN_NEIGHBOUR = 4.0  # the squared t that a column needs once its plain correlation is clear
_PLAIN_PAIR = 14.0  # beyond the 4 log p of the closest chance pair: under one design in 10,000
_NEAR_COPY = 0.02  # of a column's variance, left beside its neighbours
_ROWS_TO_TELL_APART = 10
_ROUNDING = 1e-9


def looks_independent(columns: Floats) -> bool:
    """Whether the columns correlate about as chance would have it: on average, and in each pair.

    A column's squared correlations exceed chance by 2 rho^2 / (1 - rho^2) for AR(1), or 0.2 at
    rho = 0.3. Chance moves that by 2 / n.
    """
    p, n = columns.shape
    singles = columns.astype(np.float32)  # twice as fast, and ample for a threshold
    smaller = singles.T if p > n else singles
    squares = sum(np.vdot(block, block) for _, block in _products(smaller))
    if squares / p - 1 - (p - 1) / (n - 1) >= allowed_excess(n):
        return False
    plain = math.sqrt(-math.expm1(-(4 * math.log(p) + _PLAIN_PAIR) / (n - 2)))
    return all(max(block.max(), -block.min()) < plain for *_, block in _correlations(singles))


def allowed_excess(n: int) -> float:
    return 0.05 + 8 / n


@dataclass(frozen=True)
class OwnParts:
    """Column j's own part is x_j less its least-squares fit on the columns `neighbours[j]`."""

    neighbours: Ints  # (p, m), padded with j itself
    slopes: Floats  # (p, m), padded with zeros
    shares: Floats  # (p,), each own part's sum of squares
    effective_rows: Floats  # (p,), how many rows each own part rests on
    copied: Ints  # (p,): how many of the first neighbours all but reproduce the column, or 0

    @classmethod
    def of(cls, columns: Floats) -> "OwnParts":
        p, n = columns.shape
        count = min(_CANDIDATES, p - 1)
        nearest = np.empty((p, count), np.int64)
        for rows, first, block in _correlations(columns.astype(np.float32)):
            nearest[rows] = first + _largest(block, rows.start - first, count)
        # With rows enough, even a small own part tells a column from its neighbours.
        near_copy = min(_NEAR_COPY, _ROWS_TO_TELL_APART / n)
        most = min(count, n // _ROWS_FOR_A_NEIGHBOUR)
        found = _select(columns, nearest, most, 2 * math.log(p), near_copy)
        neighbours, slopes = found[:2]
        used = int((neighbours != np.arange(p)[:, None]).sum(axis=1).max())
        return cls(neighbours[:, :used].copy(), slopes[:, :used].copy(), *found[2:])

    @property
    def near_copies(self) -> Bools:
        return self.copied > 0

    def copies_of(self, column: int) -> Ints:
        return self.neighbours[column, : self.copied[column]]

    def along(self, products: Floats) -> Floats:
        """From x_j'G (..., p) to z_j'G, where z_j is the own part scaled so that z_j'x_j = 1."""
        own = products.copy()
        for neighbours, slopes in zip(self.neighbours.T, self.slopes.T, strict=True):
            own -= slopes * products[..., neighbours]
        return own / self.shares


def _products(singles: Singles) -> Iterator[tuple[slice, Singles]]:
    for rows in row_blocks(len(singles), len(singles), 2_000_000):
        yield rows, singles[rows] @ singles.T


def _correlations(singles: Singles) -> Iterator[tuple[slice, int, Singles]]:
    """Some columns, the first of their stretch, and their correlations with that stretch's.

    A column's correlation with itself is given as zero.
    """
    p = len(singles)
    edges = np.linspace(0, p, -(-p // WIDEST_SEARCH) + 1).astype(int).tolist()
    for first, end in pairwise(edges):
        for rows, block in _products(singles[first:end]):
            np.fill_diagonal(block[:, rows], 0.0)
            yield slice(first + rows.start, first + rows.start + len(block)), first, block


@kernel
def _largest(block: Singles, offset: int, count: int) -> Ints:
    """The places of each row's largest absolute values, but for the row's own."""
    places, sizes = np.zeros((len(block), count), np.int64), np.empty(count, np.float32)
    for row in range(len(block) if count else 0):
        for k in range(count):
            sizes[k] = -1.0
        for column in range(block.shape[1]):
            size, k = abs(block[row, column]), count - 1
            if size > sizes[k] and column != offset + row:
                while k and size > sizes[k - 1]:
                    sizes[k], places[row, k] = sizes[k - 1], places[row, k - 1]
                    k -= 1
                sizes[k], places[row, k] = size, column
    return places


@kernel
def _dot(left: Floats, right: Floats) -> float:
    total = 0.0
    for i in range(left.size):
        total += left[i] * right[i]
    return total


@kernel
def _select(
    columns: Floats, nearest: Ints, most: int, bar: float, near_copy: float
) -> tuple[Ints, Floats, Floats, Floats, Ints]:
    """Forward selection among each column's nearest, by a pivoted Cholesky factorisation.

    A candidate enters with a squared t above `bar`, which chance seldom gives among p columns.
    """
    (p, n), count = columns.shape, nearest.shape[1]
    neighbours, slopes = np.empty((p, most), np.int64), np.zeros((p, most))
    shares, effective_rows, copied = np.empty(p), np.empty(p), np.zeros(p, np.int64)
    overlaps, left, bars = np.empty(count), np.empty(count), np.empty(count)
    factor, chosen, own = np.empty((most, count)), np.empty(most, np.int64), np.empty(n)
    for j in range(p):
        for k in range(count):
            overlaps[k], left[k] = _dot(columns[j], columns[nearest[j, k]]), 1.0
            bars[k] = min(_KNOWN_NEIGHBOUR, bar) if n * overlaps[k] ** 2 > bar else bar
        for m in range(most):
            neighbours[j, m] = j
        share, size = 1.0, 0
        while size < most:
            best, gain = -1, 0.0
            for k in range(count):
                explained = overlaps[k] ** 2 / left[k] if left[k] > _ROUNDING else 0.0
                clear = explained * (n - size - 2) > bars[k] * (share - explained)
                if clear and explained > gain * (1 + _ROUNDING):
                    best, gain = k, explained
            if best < 0:
                break
            neighbours[j, size] = nearest[j, best]
            if not copied[j] and share - gain < near_copy:
                copied[j] = size + 1
            if share - gain < _ROUNDING:  # the last one would leave no own part at all
                break
            pivot = math.sqrt(left[best])
            slopes[j, size], chosen[size] = overlaps[best] / pivot, best
            for k in range(count):
                product = _dot(columns[nearest[j, best]], columns[nearest[j, k]])
                for m in range(size):
                    product -= factor[m, best] * factor[m, k]
                factor[size, k] = product / pivot
                overlaps[k] -= slopes[j, size] * factor[size, k]
                left[k] -= factor[size, k] ** 2
            share, size = share - gain, size + 1
        for i in range(n):
            own[i] = columns[j, i]
        for m in range(size - 1, -1, -1):
            for later in range(m + 1, size):
                slopes[j, m] -= factor[m, chosen[later]] * slopes[j, later]
            slopes[j, m] /= factor[m, chosen[m]]
            for i in range(n):
                own[i] -= slopes[j, m] * columns[neighbours[j, m], i]
        shares[j], fourths = _dot(own, own), 0.0
        for i in range(n):
            fourths += own[i] ** 4
        effective_rows[j] = shares[j] ** 2 / fourths
    return neighbours, slopes, shares, effective_rows, copied
