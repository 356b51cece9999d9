"""What the statistics of resamples say about the observed ones."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from npamp_core.arrays import Bools, Floats, Ints

_GRID = np.concatenate([np.arange(0, 8, 0.01), np.geomspace(8, 1e4, 200)])
_ROUNDING = 1 - 1e-9  # a resample that ties with the observed value counts against it


@dataclass(frozen=True)
class Calibration:
    """The resampled distribution of |T|: pooled over columns, and its maximum in each resample.

    Only counts are kept, at the observed values and on a grid, so memory does not grow with
    resamples times columns.
    """

    observed_sizes: Floats  # |T|
    thresholds: Floats  # rising
    exceedances: Ints  # how many pooled values reach each threshold; the first is 0
    own_exceedances: Ints | None  # (p,); None where screening picks new columns each time
    maxima: Floats  # (B,), over the columns that count towards the verdict
    maxima_of_all: Floats  # (B,)

    @classmethod
    def count(
        cls, observed: Floats, statistics: Floats, trusted: Bools, same_columns: bool = True
    ) -> "Calibration":
        """Tally one batch (B, p). `trusted` marks the columns that count towards the verdict."""
        sizes, observed_sizes = np.abs(statistics), np.abs(observed)
        thresholds = np.sort(np.concatenate([_GRID, observed_sizes]))
        return cls(
            observed_sizes,
            thresholds,
            _count_reaching(thresholds, sizes),
            np.sum(sizes >= observed_sizes * _ROUNDING, axis=0) if same_columns else None,
            sizes.max(axis=1, where=trusted, initial=0.0),
            sizes.max(axis=1),
        )

    def __add__(self, other: "Calibration") -> "Calibration":
        mine, theirs = self.own_exceedances, other.own_exceedances
        return Calibration(
            self.observed_sizes,
            self.thresholds,
            self.exceedances + other.exceedances,
            None if mine is None or theirs is None else mine + theirs,
            np.concatenate([self.maxima, other.maxima]),
            np.concatenate([self.maxima_of_all, other.maxima_of_all]),
        )

    def pvalues(self, statistic: Floats, trusted: Bools) -> Floats:
        """For the observed statistics. A doubtful column must also stand out from its own law."""
        pooled = self._tail()[np.searchsorted(self.thresholds, np.abs(statistic))]
        if self.own_exceedances is None:
            return pooled
        own = (1 + self.own_exceedances) / (1 + self.maxima.size)
        return np.where(trusted, pooled, np.maximum(pooled, own))

    def adjusted_pvalues(self, statistic: Floats, trusted: Bools) -> Floats:
        """Westfall and Young's single-step maximum. Doubtful columns face the maximum of all."""
        sizes = np.abs(statistic)
        reaching = (_count_reaching(sizes, each) for each in (self.maxima, self.maxima_of_all))
        return self._for_both_maxima(np.where(trusted, *reaching))

    def critical_value(self, level: float) -> float:
        rejected = self.thresholds[self._tail() <= level]
        return float(rejected[0]) if rejected.size else np.inf

    def adjusted_critical_value(self, level: float) -> float:
        adjusted = self._for_both_maxima(np.arange(self.maxima.size))
        allowed = int(np.sum(adjusted <= level + 1e-12))
        return float(np.sort(self.maxima)[-allowed]) if allowed else np.inf

    def tail_beyond(self, size: float) -> float:
        """The p-value at the first threshold beyond `size`."""
        place = min(int(np.searchsorted(self.thresholds, size, "right")), self.thresholds.size - 1)
        return float(self._tail()[place])

    def _for_both_maxima(self, reaching: Ints) -> Floats:
        """The p-value of a size that so many resamples reach. Either maximum can raise a false
        alarm, so a resample counts if it ranks as high on either."""
        ranks = (_count_reaching(each, each) for each in (self.maxima, self.maxima_of_all))
        as_high = np.searchsorted(np.sort(np.minimum(*ranks)), reaching, "right")
        return np.asarray((1 + np.maximum(as_high, reaching)) / (1 + self.maxima.size))

    def _tail(self) -> Floats:
        """The observed columns join the pool. Without them, columns that move together would
        each count as one draw against B p, and be rejected too often."""
        sizes = self.observed_sizes
        reaching = np.maximum(_count_reaching(self.thresholds, sizes), 1)
        return np.asarray((reaching + self.exceedances) / (sizes.size + self.exceedances[0]))


class Calibrations(tuple[Calibration, ...]):
    """One for each of several tests on the same resamples."""

    def __add__(self, other: Any) -> "Calibrations":
        return Calibrations(map(Calibration.__add__, self, other))


def _count_reaching(thresholds: Floats, values: Floats) -> Ints:
    """For each threshold, how many of all the values reach it."""
    return values.size - np.searchsorted(np.sort(values, axis=None), thresholds * _ROUNDING)


def share_reaching(observed: Floats, resampled: Floats) -> Floats:
    """(1 + count) / (1 + B), which is never zero."""
    return np.asarray((1 + _count_reaching(observed, resampled)) / (1 + resampled.size))
