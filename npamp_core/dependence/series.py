"""Rows whose neighbours are related: in a declared time, or in the order of the file."""

from typing import Self

import numpy as np

from npamp_core.arrays import Floats, Ints
from npamp_core.dependence import volatility
from npamp_core.dependence.draws import Blocks
from npamp_core.dependence.gls import Autoregression, GlsTransform, SharedEffects
from npamp_core.dependence.independent import Dependence
from npamp_core.dependence.robust import NeweyWest, Robust
from npamp_core.design.ranks import PLAIN, normal_scores
from npamp_core.design.structure import Design
from npamp_core.lazy import cached_property

_FEWEST_BLOCKS = 10
_LEAST_CORRELATION = 0.1


class Series(Dependence):
    kind, unit = "series", "block"
    taken_as = "The rows were taken as a series in time."

    @classmethod
    def declared(cls, design: Design) -> Self | None:
        return None if design.time is None else cls(design)

    @property
    def description(self) -> str:
        return (
            f"{self.taken_as} The test ran on the innovations of an autoregression, and resampled "
            f"them in blocks of {self.draw.length} rows."
        )

    @property
    def periods(self) -> Ints:
        periods = self.design.periods
        return np.arange(self.design.response.size) if periods is None else periods

    @cached_property
    def draw(self) -> Blocks:
        return Blocks(np.argsort(self.periods, kind="stable"))

    @cached_property
    def units(self) -> Ints:
        count = int(self.periods.max()) + 1
        return self.periods * min(max(round(1.5 * count**0.5), _FEWEST_BLOCKS), count) // count

    @property
    def usual_errors(self) -> Robust:
        return NeweyWest(self.periods)

    def gls(self, residuals: Floats) -> GlsTransform:
        order, rows = self.draw.order, super().gls(residuals)
        rows = rows.fitted(Autoregression, residuals, order, np.arange(order.size))
        shared = self.periods.max() + 1 < order.size
        return rows.fitted(SharedEffects, residuals, self.periods) if shared else rows

    def without_volatility(self, spread: Floats) -> Floats:
        """Blocks alone do not calibrate bursts: the refit of a sparse mean blurs them."""
        return volatility.unpredicted(np.ascontiguousarray(spread), self.draw.order)

    def volatility_pvalue(self, spread: Floats, residuals: Floats) -> float | None:
        return volatility.clustering_pvalue(spread[self.draw.order], np.arange(spread.size))


class InRowOrder(Series):
    """Never declared: it takes the place of independent rows that plainly are not."""

    kind = "row order"
    taken_as = "Neighbouring rows have plainly correlated residuals, which the test allowed for."

    @property
    def usual_errors(self) -> Robust:
        """The coefficients are those of the model as stated, which has no order."""
        return Robust()


def beside_the_sorting(design: Design) -> Floats:
    """The response, less a curve in the column that the file is sorted by, and less the levels of
    any factor that it is grouped by. Those make neighbours alike whatever their errors."""
    X, y = design.matrix, design.response - design.response.mean()
    columns = [np.ones(y.size)]
    ordered = np.flatnonzero((X[1:] >= X[:-1]).all(axis=0) | (X[1:] <= X[:-1]).all(axis=0))
    if ordered.size:  # one alone: many trends together would fit slow errors too
        j = ordered[np.abs(y @ X[:, ordered]).argmax()]
        columns += [X[:, j], design.scores[j], design.scores[j] ** 2]
    for factor in design.factors:
        if np.count_nonzero(np.diff(factor.codes)) < len(factor.levels):
            columns += list(X.T[factor.columns])
    return np.asarray(y - np.linalg.lstsq(np.transpose(columns), y)[0] @ columns)


def neighbour_correlation(values: Floats, design: Design) -> float:
    """Of the ranks, or 0 where chance could explain it, or an effect that few neighbours share."""
    for codes in (*design.absorbed.values(), *(factor.codes for factor in design.factors)):
        shared = np.mean((codes[1:] == codes[:-1]) / np.bincount(codes + 1)[codes[1:] + 1])
        if shared > _LEAST_CORRELATION / 2:
            return 0.0
    scores = normal_scores(values[None])[0]
    correlation = float(scores[1:] @ scores[:-1])
    plain = abs(correlation) > max(PLAIN / np.sqrt(values.size), _LEAST_CORRELATION)
    return correlation if plain else 0.0
