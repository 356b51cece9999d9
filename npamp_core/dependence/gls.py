"""The transform of generalised least squares, which leaves errors uncorrelated.

It acts on the last axis of an array.
"""

from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from npamp_core.arrays import Floats, Ints


class Step(Protocol):
    def apply(self, values: Floats) -> Floats: ...

    def invert(self, values: Floats) -> Floats: ...


@dataclass(frozen=True)
class GlsTransform:
    """Steps in turn. With none, the rows stay as they are."""

    steps: tuple[Any, ...] = ()  # each a `Step`, with `transposed` where a mean is fitted
    clusters: Ints | None = None  # where the steps leave the rows of each dependent
    distinct_rows: int | None = None  # where some rows share one error, as copies do
    leaves_serial: bool = False  # whether what it leaves is still correlated in time

    def apply(self, values: Floats) -> Floats:
        for step in self.steps:
            values = step.apply(values)
        return values

    def invert(self, values: Floats) -> Floats:
        for step in reversed(self.steps):
            values = step.invert(values)
        return values

    def transposed(self, values: Floats) -> Floats:
        for step in reversed(self.steps):
            values = step.transposed(values)
        return values

    def spare_rows(self, basis: Floats) -> int:
        """Those that a basis (k, n) leaves."""
        return (self.distinct_rows or basis.shape[1]) - len(basis)

    def without_intercept(self, values: Floats) -> Floats:
        """The transformed values, less their projection on the transformed constant."""
        constant, mapped = self.apply(np.ones(values.shape[-1])), self.apply(values)
        if (squares := constant @ constant) < 1e-18 * constant.size:  # an effect has absorbed it
            return mapped
        return np.asarray(mapped - (mapped @ constant / squares)[..., None] * constant)


@dataclass(frozen=True)
class Weighting:
    """Multiply each row by the root of its weight."""

    roots: Floats

    def apply(self, values: Floats) -> Floats:
        return values * self.roots

    def invert(self, values: Floats) -> Floats:
        return values / self.roots

    transposed = apply


@dataclass(frozen=True)
class Inverse:
    step: Step

    def apply(self, values: Floats) -> Floats:
        return self.step.invert(values)

    def invert(self, values: Floats) -> Floats:
        return self.step.apply(values)


def as_batch(values: Floats) -> Floats:
    """(B, n), in the one layout that kernels are compiled for."""
    return np.require(np.atleast_2d(values), np.float64, ["C", "W"])
