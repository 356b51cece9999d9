"""Where the mean, or one of its slopes, jumps along a covariate."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from npamp_core.arrays import Bools, Floats, Ints

FEWEST_BESIDE_A_STEP = 5
_TRIMMED = 0.05  # the least share of a parent's sum of squares on either side of a threshold
_THRESHOLDS = 2  # covariates, in each pass
_PARENTS_AT_A_THRESHOLD = 4


class Step(NamedTuple):
    """One on one side of the edge, and zero on the other."""

    column: int
    edge: float
    above: bool = True

    def __call__(self, columns: Floats) -> Floats:
        return ((columns[[self.column]] > self.edge) == self.above).astype(np.float64)


class Slope(NamedTuple):
    column: int

    def __call__(self, columns: Floats) -> Floats:
        return columns[[self.column]]


class Threshold(NamedTuple):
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
    products, squares = values * (psi - (values @ psi)[:, None] * values), values**2
    found = []
    for k, order in orders.items():
        x = columns[k].take(order)
        totals, shares = (
            own.take(order[:-1], axis=1).cumsum(axis=1) for own in (products, squares)
        )
        sizes = shares * (1 - shares)
        allowed = (sizes > _TRIMMED * (1 - _TRIMMED)) & _may_step(x)
        allowed[[parent.column == k for parent in parents]] = False
        gains = np.divide(totals**2, sizes, out=np.zeros(sizes.shape), where=allowed)
        place = int(gains.max(axis=0).argmax())
        found.append((gains[:, place].copy(), Step(k, _edge(x, place))))
    return [
        Threshold(parents[j], step)
        for gains, step in sorted(found, key=lambda each: -each[0].max())[:_THRESHOLDS]
        for j in np.argsort(-gains)[:_PARENTS_AT_A_THRESHOLD]
        if gains[j] > 0
    ]


def _may_step(x: Floats) -> Bools:
    """Between each value of a rising x and the next."""
    allowed = np.diff(x) > 1e-15
    allowed[: FEWEST_BESIDE_A_STEP - 1] = allowed[1 - FEWEST_BESIDE_A_STEP :] = False
    return allowed


def _edge(x: Floats, place: int) -> float:
    return float(x[place] + x[place + 1]) / 2
