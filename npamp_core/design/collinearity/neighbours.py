"""Nodewise residuals: what least squares on a column's neighbours leaves of it.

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
from npamp_core.stopping import checkpoint

WIDEST_SEARCH = 20_000  # columns: all pairs of more would take minutes
_STRIP = 128  # columns whose correlations with all later ones are formed at once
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
    plain = math.sqrt(-math.expm1(-(4 * math.log(p) + _PLAIN_PAIR) / (n - 2)))
    squares = 0.0  # of the correlations, with each pair counted twice
    for first, end in _stretches(p):
        for start in range(first, end, _STRIP):
            checkpoint()
            strip = singles[start:end] @ singles[start : min(start + _STRIP, end)].T
            np.fill_diagonal(strip, 0.0)
            if max(strip.max(), -strip.min()) >= plain:
                return False
            squares += float(2 * np.vdot(strip, strip) - np.vdot(strip[:_STRIP], strip[:_STRIP]))
    if p > WIDEST_SEARCH:  # X'X and XX' have the same sum of squares
        squares = float(np.sum((singles.T @ singles) ** 2, dtype=np.float64)) - p
    return squares / p - (p - 1) / (n - 1) < 0.05 + 8 / n


@dataclass(frozen=True)
class NodewiseResiduals:
    """Column j's residual is x_j less its least-squares fit on the columns `neighbours[j]`."""

    neighbours: Ints  # (p, m), padded with j itself
    slopes: Floats  # (p, m), padded with zeros
    shares: Floats  # (p,), each residual's sum of squares
    effective_rows: Floats  # (p,), how many rows each residual rests on
    copied: Ints  # (p,): how many of the first neighbours all but reproduce the column, or 0

    @classmethod
    def of(cls, columns: Floats) -> "NodewiseResiduals":
        p, n = columns.shape
        count = min(_CANDIDATES, p - 1)
        nearest = _nearest(columns.astype(np.float32), count)
        # With rows enough, even a small residual tells a column from its neighbours.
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
        """From x_j'G (..., p) to z_j'G, where z_j is the residual scaled so that z_j'x_j = 1."""
        left = products.copy()
        for neighbours, slopes in zip(self.neighbours.T, self.slopes.T, strict=True):
            left -= slopes * products[..., neighbours]
        return left / self.shares


def _stretches(p: int) -> Iterator[tuple[int, int]]:
    """The runs of columns within which pairs are compared."""
    count = -(-p // WIDEST_SEARCH)
    return pairwise(p * k // count for k in range(count + 1))


def _nearest(singles: Singles, count: int) -> Ints:
    """(p, count): the columns that correlate most with each, within its stretch."""
    nearest = np.empty((len(singles), count), np.int64)
    for first, end in _stretches(len(singles)):
        stretch = singles[first:end]
        for rows in row_blocks(end - first, end - first, 2_000_000):
            nearest[first:end][rows] = first + _largest(
                stretch[rows] @ stretch.T, rows.start, count
            )
    return nearest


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
    factor, chosen, residual = np.empty((most, count)), np.empty(most, np.int64), np.empty(n)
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
            if share - gain < _ROUNDING:  # the last one would leave no residual at all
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
            residual[i] = columns[j, i]
        for m in range(size - 1, -1, -1):
            for later in range(m + 1, size):
                slopes[j, m] -= factor[m, chosen[later]] * slopes[j, later]
            slopes[j, m] /= factor[m, chosen[m]]
            for i in range(n):
                residual[i] -= slopes[j, m] * columns[neighbours[j, m], i]
        shares[j], fourths = _dot(residual, residual), 0.0
        for i in range(n):
            fourths += residual[i] ** 4
        effective_rows[j] = shares[j] ** 2 / fourths
    return neighbours, slopes, shares, effective_rows, copied
