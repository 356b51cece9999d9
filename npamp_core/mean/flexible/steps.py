"""Where the mean, or one of its slopes, jumps along a covariate."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from npamp_core.arrays import Bools, Floats, Ints
from npamp_core.jit import kernel

FEWEST_BESIDE_A_STEP = 5
_TRIMMED = 0.05  # the least share of a parent's sum of squares on either side of a threshold
_THRESHOLDS = 2  # covariates, in each pass
_PARENTS_AT_A_THRESHOLD = 4


@dataclass(frozen=True)
class Step:
    """One on one side of the edge, and zero on the other."""

    column: int
    edge: float
    above: bool = True

    def __call__(self, columns: Floats) -> Floats:
        return ((columns[[self.column]] > self.edge) == self.above).astype(np.float64)


@dataclass(frozen=True)
class Slope:
    column: int

    def __call__(self, columns: Floats) -> Floats:
        return columns[[self.column]]


@dataclass(frozen=True)
class Threshold:
    """A slope that changes at a step, as in threshold regression (Hansen, 2000), or a step on one
    side of another, as in a regression tree."""

    parent: Slope | Step
    step: Step

    def __call__(self, columns: Floats) -> Floats:
        return self.parent(columns) * self.step(columns)


def best_step(x: Floats, psi: Floats) -> float:
    """Where a step explains most beside a line in x, which is rising, centred and of unit norm."""
    n, below = x.size, np.arange(1.0, x.size)
    totals = np.cumsum(psi - psi.mean() - (x @ psi) * x)[:-1]
    gains = totals**2 / np.maximum(below * (n - below) / n - np.cumsum(x)[:-1] ** 2, 1e-9)
    allowed = _may_step(x)
    return _edge(x, int(np.argmax(np.where(allowed, gains, -1.0)))) if allowed.any() else np.inf


def best_thresholds(
    columns: Floats, orders: Mapping[int, Ints], parents: Sequence[Slope | Step], psi: Floats
) -> list[Threshold]:
    """The most promising, along the columns whose `orders` are given."""
    values = np.vstack([parent(columns) for parent in parents])
    values /= np.linalg.norm(values, axis=1, keepdims=True) + 1e-300
    psi = psi - psi.mean()
    slopes, by_row, found = values @ psi, np.ascontiguousarray(values.T), []
    for k, order in orders.items():
        x, usable = columns[k].take(order), np.array([parent.column != k for parent in parents])
        if usable.any():
            sums = np.zeros((4, len(parents)))
            place = _best_split(by_row, psi, slopes, usable, order, _may_step(x), sums)
            found.append((sums[3], Step(k, _edge(x, place))))
    return [
        Threshold(parents[j], step)
        for gains, step in sorted(found, key=lambda each: -each[0].max())[:_THRESHOLDS]
        for j in np.argsort(-gains)[:_PARENTS_AT_A_THRESHOLD]
        if gains[j] > 0
    ]


@kernel
def _best_split(
    values: Floats,
    psi: Floats,
    slopes: Floats,
    usable: Bools,
    order: Ints,
    allowed: Bools,
    sums: Floats,
) -> int:
    """The place in `order` after which a change in some parent's slope explains most.

    `values` is (n, m). `sums` (4, m) starts at zero, and its last row gets the gains there.
    """
    best, most = 0, 0.0
    for place in range(allowed.size):
        i, top = order[place], 0.0
        for j in range(slopes.size):
            sums[0, j] += values[i, j] * (psi[i] - slopes[j] * values[i, j])
            sums[1, j] += values[i, j] * values[i, j]
            size = sums[1, j] * (1 - sums[1, j])
            wide = usable[j] and size > _TRIMMED * (1 - _TRIMMED)
            sums[2, j] = gain = sums[0, j] * sums[0, j] / size if wide else 0.0
            top = gain if gain > top else top
        if allowed[place] and top > most:
            best, most = place, top
            for j in range(slopes.size):
                sums[3, j] = sums[2, j]
    return best


def _may_step(x: Floats) -> Bools:
    """Between each value of a rising x and the next."""
    allowed = np.diff(x) > 1e-15
    allowed[: FEWEST_BESIDE_A_STEP - 1] = allowed[1 - FEWEST_BESIDE_A_STEP :] = False
    return allowed


def _edge(x: Floats, place: int) -> float:
    return float(x[place] + x[place + 1]) / 2
