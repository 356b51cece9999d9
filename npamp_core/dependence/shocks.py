"""Shocks that the units of a panel share in a period.

Even a small shift shows in the sizes of skewed errors, and no resample has one.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import fdtrc

from npamp_core.arrays import Floats, Ints
from npamp_core.dependence.random_effects import GroupBasis

_FEWEST_ROWS = 5
_LEVEL = 0.1  # needless centring would lend the noise of some units to the quiet ones


@dataclass(frozen=True)
class PeriodCentring:
    groups: tuple[Ints, ...]
    units: GroupBasis  # whose own effects would blur the shocks

    @classmethod
    def fit(cls, errors: Floats, periods: Ints, units: Ints) -> "PeriodCentring | None":
        """None unless an analysis of variance shows any shocks."""
        basis, groups = GroupBasis.of(units), rows_by_size(periods, _FEWEST_ROWS)
        within, df = basis.within(errors), periods.max()
        between = np.sum(np.bincount(periods, within) ** 2 / np.bincount(periods))
        freedom = errors.size - len(basis.triangles) - df
        if not groups or min(df, freedom) < 1:
            return None
        ratio = between / df * freedom / max(within @ within - between, 1e-300)
        return cls(groups, basis) if fdtrc(df, freedom, ratio) < _LEVEL else None

    def apply(self, values: Floats) -> Floats:
        values, within = values.copy(), self.units.within(values)
        for rows in self.groups:
            values[..., rows] -= midmean(within.take(rows, axis=-1))
        return values

    def invert(self, values: Floats) -> Floats:
        """The shocks are not put back."""
        return values


def rows_by_size(codes: Ints, fewest: int) -> tuple[Ints, ...]:
    """A (groups, size) array of rows for each size of group, from `fewest` up."""
    rows, counts = np.argsort(codes, kind="stable"), np.bincount(codes)
    sizes = counts[codes[rows]]
    return tuple(rows[sizes == k].reshape(-1, k) for k in np.unique(counts[counts >= fewest]))


def midmean(values: Floats) -> Floats:
    """The mean of the middle half along the last axis, which one wild value does not move."""
    size = values.shape[-1]
    return np.asarray(np.sort(values)[..., size // 4 : size - size // 4].mean(-1, keepdims=True))
