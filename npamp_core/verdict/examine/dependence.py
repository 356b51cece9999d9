"""How the rows hang together: what undoes that, and how resamples keep what is left of it."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from npamp_core.arrays import Floats, Ints
from npamp_core.design.prepare import Design
from npamp_core.fit.dependence import Autoregression, RowMap, SharedEffects, Weighting
from npamp_core.inference.calibration.shuffles import Blocks, Clusters, Rows, Shuffle
from npamp_core.inference.ranks import normal_scores
from npamp_core.verdict.looks.volatility import unpredicted

_PLAIN = 3.3  # standard errors of the correlation between neighbours
_LEAST_CORRELATION = 0.1
_SORTED = 0.95  # the share of steps from row to row that go the same way
_VOLATILITY_LAGS = 4


@dataclass(frozen=True)
class Dependence:
    """`kind` is "independent", "clusters", "series", "panel" or "row order"."""

    kind: str
    shuffle: Shuffle
    weights: Floats | None
    series: tuple[Ints, Ints] | None = None  # the rows in order, and each one's place in its series
    groupings: tuple[Ints, ...] = ()  # rows of one group share an effect

    @classmethod
    def declared(cls, design: Design) -> "Dependence":
        """Rows that share a time, and are in no cluster, count as a cluster."""
        clusters, time, weights = design.clusters, design.time, design.weights
        if time is None:
            if clusters is None:
                return cls("independent", Rows(), weights)
            return cls("clusters", Clusters.of(clusters), weights, None, (clusters,))
        times, periods = np.unique(time, return_inverse=True)
        if clusters is not None:
            units = Clusters.of(clusters, time)
            return cls("panel", units, weights, (units.order, units.places), (clusters, periods))
        order = np.argsort(time, kind="stable")
        if times.size**2 < time.size:  # blocks would cut through the periods
            return cls("clusters", Clusters.of(periods), weights, None, (periods,))
        shared = (periods,) if times.size < time.size else ()
        return cls("series", Blocks(order), weights, (order, np.arange(order.size)), shared)

    @classmethod
    def in_row_order(cls, design: Design) -> "Dependence":
        order = np.arange(design.response.size)
        return cls("row order", Blocks(order), design.weights, (order, order))

    def row_map(self, residuals: Floats) -> RowMap:
        """The map that would leave these residuals uncorrelated."""
        rows = RowMap()
        if self.weights is not None:
            rows = rows.then(Weighting(np.sqrt(self.weights / self.weights.mean())))
        if self.series is not None:
            rows = rows.then(Autoregression.fit(rows.without_intercept(residuals), *self.series))
        for codes in self.groupings:
            rows = rows.then(SharedEffects.fit(rows.without_intercept(residuals), codes))
        return rows

    def sentence(self) -> str:
        if isinstance(self.shuffle, Blocks):
            lead = "The rows were taken as a series in time."
            if self.kind == "row order":
                lead = (
                    "Neighbouring rows have plainly correlated residuals, so the rows were taken "
                    "as a series in the order given."
                )
            return (
                f"{lead} The test ran on the innovations of an autoregression, and resampled them "
                f"in blocks of {self.shuffle.length} rows."
            )
        if isinstance(self.shuffle, Clusters):
            taken_out = "the effect that each cluster shares"
            if self.kind == "panel":
                taken_out = "an autoregression, and the effects that each cluster and time share,"
            return (
                f"The rows were taken as {self.shuffle.sizes.size:,} clusters. The test took "
                f"{taken_out} out of the errors, and resampled by exchanging whole clusters."
            )
        return "The rows were taken as independent, and resampled by permuting their residuals."

    def without_volatility(self, spread: Floats) -> Floats:
        """Scores (B, n), less what those just before them in a series predict.

        Blocks alone do not calibrate bursts of volatility: the refit of a sparse mean blurs them.
        """
        if not isinstance(self.shuffle, Blocks):
            return spread
        return unpredicted(np.ascontiguousarray(spread), self.shuffle.order)

    def volatility_pvalue(self, spread: Floats) -> float | None:
        """One-sided: do large errors follow large ones? None where there is no order in time."""
        if self.series is None or self.series[1].max() < 1:
            return None
        order, places = self.series
        scores, total, pairs = spread[order], 0.0, 0
        for lag in range(1, _VOLATILITY_LAGS + 1):
            now, weight = np.flatnonzero(places >= lag), _VOLATILITY_LAGS + 1 - lag
            total += weight * float(scores[now] @ scores[now - lag])
            pairs += weight**2 * now.size
        return max(float(ndtr(-total / np.sqrt(pairs))), 1e-300)


def neighbour_correlation(values: Floats) -> float:
    """Of the ranks, or 0 where chance could explain it."""
    scores = normal_scores(values[None])[0]
    correlation = float(scores[1:] @ scores[:-1])
    plain = abs(correlation) > max(_PLAIN / np.sqrt(values.size), _LEAST_CORRELATION)
    return correlation if plain else 0.0


def sorted_by_response(y: Floats) -> bool:
    """Such rows look dependent and are not. A few steps back allow for sorting within groups."""
    steps = np.diff(y)
    return bool(max(np.mean(steps >= 0), np.mean(steps <= 0)) >= _SORTED)
