"""A level whose spread is far below the others'.

Scores that grow like a squared residual have a floor, so they hardly tell a third of the spread
from a thirtieth. Ranks of the distances from each level's median do, as in Fligner and Killeen's
test.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import log_ndtr

from npamp_core.arrays import Bools, Floats, Ints
from npamp_core.design.ranks import normal_scores
from npamp_core.spread.covariates import Covariate

_FEWEST_ROWS = 5
_MOST_FACTORS = 10  # each costs a sort of every response and resample
_WEIGHT = 0.1  # its share of the significance level, beside the main test


@dataclass(frozen=True)
class QuietLevels:
    """The test for one factor, or one covariate with two or three values."""

    name: str
    levels: list[Ints]  # the rows of each

    @classmethod
    def of(cls, covariates: list[Covariate], exact_rows: Bools) -> list["QuietLevels"]:
        tests = []
        for covariate in covariates:
            values = np.round(covariate.values, 12)
            distinct = np.arange(len(covariate.levels)) if covariate.levels else np.unique(values)
            if covariate.levels or distinct.size <= 3:
                levels = (np.flatnonzero((values == each) & ~exact_rows) for each in distinct)
                if len(large := [rows for rows in levels if rows.size >= _FEWEST_ROWS]) > 1:
                    tests.append(cls(covariate.name, large))
        return tests if len(tests) <= _MOST_FACTORS else []

    def evidence(self, residuals: Floats) -> Floats:
        """(B,): -2 log of the quietest level's weighted p-value."""
        distances = []
        for rows in self.levels:
            own = np.sort(residuals[:, rows], axis=1)
            half = rows.size // 2
            gaps = np.abs(own - (own[:, half] + own[:, -half - 1])[:, None] / 2)
            distances.append(np.delete(gaps, half, axis=1))  # a zero, or its neighbour's twin
        sizes = np.array([each.shape[1] for each in distances])
        joined = np.hstack(distances).round(9)
        joined[:, 0] += 1e-9 * (np.ptp(joined, axis=1) == 0)
        sums = np.add.reduceat(normal_scores(joined), np.cumsum(sizes) - sizes, axis=1)
        n = sizes.sum()
        z = sums / np.sqrt(sizes * (n - sizes) / (n * (n - 1)))
        return np.asarray(-2 * (log_ndtr(z.min(axis=1)) + np.log(sizes.size / _WEIGHT)))
