"""Counts of rejections, and the rates and Monte Carlo intervals that they give."""

import math
from dataclasses import dataclass

from scipy.special import stdtrit

from npamp_core.arrays import Floats

NOMINAL_LEVELS = (0.001, 0.005, 0.01, 0.025, 0.05, 0.075, 0.1, 0.15, 0.2)


@dataclass(frozen=True)
class Rate:
    """A share of rejections, with its 95% Monte Carlo interval. All NaN where nothing counts."""

    value: float
    low: float
    high: float


@dataclass(frozen=True)
class Counts:
    """At each nominal level: the rejections in a replication, and their squares, both summed.

    Whole numbers add exactly, so a total does not depend on how the work was divided.
    """

    sums: tuple[int, ...]
    squares: tuple[int, ...]

    @classmethod
    def of(cls, pvalues: Floats, levels: tuple[float, ...]) -> "Counts":
        """From p-values with a row for each replication. NaN does not reject."""
        rejections = [(pvalues <= level).sum(axis=1) for level in levels]
        return cls(tuple(int(r.sum()) for r in rejections), tuple(int(r @ r) for r in rejections))

    def __add__(self, other: "Counts") -> "Counts":
        return Counts(_add(self.sums, other.sums), _add(self.squares, other.squares))

    def rate(self, index: int, replications: int, covariates: int) -> Rate:
        """The rate at one level, with Wilson's interval at the effective number of tests.

        Tests within a replication share their errors, so only replications are independent. The
        effective number is the one that explains how the replications' own rates vary.
        """
        tests = replications * covariates
        if not tests:
            return Rate(math.nan, math.nan, math.nan)
        total = self.sums[index]
        value = total / tests
        if replications == 1:
            return Rate(value, 0.0, 1.0)
        scatter = replications * self.squares[index] - total**2
        variance = scatter / (replications - 1) / tests**2
        # Where nothing varied, assume the worst: that all tests of a replication agree.
        effective = value * (1 - value) / variance if scatter > 0 else replications
        weight = float(stdtrit(replications - 1, 0.975)) ** 2 / effective
        centre, reach = value + weight / 2, math.sqrt(weight * value * (1 - value) + weight**2 / 4)
        low, high = (centre - reach) / (1 + weight), (centre + reach) / (1 + weight)
        return Rate(value, max(min(low, value), 0.0), min(max(high, value), 1.0))


@dataclass(frozen=True)
class Tally:
    """The rejections of the first `replications` replications, for drivers and for the others."""

    levels: tuple[float, ...]
    replications: int
    others: Counts
    drivers: Counts

    @classmethod
    def empty(cls, *own_levels: float) -> "Tally":
        levels = tuple(sorted({*NOMINAL_LEVELS, *own_levels}))
        nothing = Counts((0,) * len(levels), (0,) * len(levels))
        return cls(levels, 0, nothing, nothing)

    def __add__(self, other: "Tally") -> "Tally":
        count = self.replications + other.replications
        return Tally(self.levels, count, self.others + other.others, self.drivers + other.drivers)


def _add(first: tuple[int, ...], second: tuple[int, ...]) -> tuple[int, ...]:
    return tuple(a + b for a, b in zip(first, second, strict=True))
