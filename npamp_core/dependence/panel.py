"""Units that are followed over time, with any stationary dependence within each."""

from typing import Self

import numpy as np

from npamp_core.arrays import Floats
from npamp_core.dependence import volatility
from npamp_core.dependence.clustered import Clustered
from npamp_core.dependence.differences import Differences
from npamp_core.dependence.draws import Clusters
from npamp_core.dependence.gls import Autoregression, GlsTransform, SharedEffects
from npamp_core.dependence.independent import Dependence
from npamp_core.design.effects.within import is_shared, places_in_units
from npamp_core.design.ranks import normal_scores
from npamp_core.design.structure import Design
from npamp_core.lazy import cached_property

_SHORTEST = 5  # rows a unit. With fewer, steps would blur too much of what differs within a unit
_POOLED = 10  # rows' worth, by which a rare place in a unit is drawn towards the others


class ShortPanel(Clustered):
    """Without unit effects, the errors themselves have the same law in every period."""

    kind = "panel"

    @classmethod
    def declared(cls, design: Design) -> Self | None:
        ordered = design.time is not None or design.order is not None
        if design.clusters is None or not ordered:
            return None
        # A response that never changes within a unit leaves nothing to follow over time.
        return None if is_shared(design.response, design.clusters) else cls(design)

    @property
    def description(self) -> str:
        return (
            f"The rows were taken as a panel of {self.units.max() + 1:,} clusters, and resampled "
            "by exchanging whole clusters, each from a random period on."
        )

    @cached_property
    def draw(self) -> Clusters:
        return Clusters.of(self.units, self.times)

    def gls(self, residuals: Floats) -> GlsTransform:
        """Shocks that the units of a period share are taken out."""
        periods = np.unique(self.times, return_inverse=True)[1]
        rows = Dependence.gls(self, residuals).fitted(SharedEffects, residuals, periods)
        return GlsTransform(rows.steps, self.units)


class Panel(ShortPanel):
    """The test runs on steps from period to period."""

    @classmethod
    def declared(cls, design: Design) -> Self | None:
        rows = super().declared(design)
        long = rows is not None and np.median(np.bincount(rows.units)[rows.units]) >= _SHORTEST
        return rows if design.unit or long else None

    @property
    def description(self) -> str:
        means = "" if self.design.unit else ", and on each unit's mean error"
        return f"{super().description} The test ran on the changes in each unit's errors{means}."

    @cached_property
    def draw(self) -> Clusters:
        """Of the pieces."""
        rows = self.pieces(np.ones(self.units.size)).rows
        units = np.unique(self.units[rows], return_inverse=True)[1]  # a single row has no step
        return Clusters.of(units, np.arange(rows.size), fixed=not self.design.unit)

    def gls(self, residuals: Floats) -> GlsTransform:
        rows = super().gls(residuals)
        return rows if self.design.unit else rows.fitted(SharedEffects, residuals, self.units)

    def pieces(self, residuals: Floats) -> Differences:
        steps = Differences.fit(residuals, self.followed, self.times, not self.design.unit)
        return steps.without_shocks(self.times)

    def evened(self, errors: Floats) -> Floats:
        """A unit's own effect takes more from its middle rows, and more from a short unit."""
        if self.design.unit:
            sizes = np.bincount(self.followed)[self.followed]
            places = places_in_units(self.followed, self.times)
            for kinds in (np.minimum(sizes, _POOLED), np.minimum(places, sizes - 1 - places)):
                totals = np.bincount(kinds, np.abs(errors) / np.abs(errors).mean()) + _POOLED
                errors = errors * ((np.bincount(kinds) + _POOLED) / totals)[kinds]
        return errors

    def volatility_pvalue(self, spread: Floats, residuals: Floats) -> float | None:
        places = places_in_units(self.followed, self.times)
        order = np.lexsort((self.times, self.followed))
        if places.max() + 1 < _SHORTEST:
            return None
        news = Autoregression.fit(residuals, order, places[order]).apply(residuals)
        sizes = normal_scores(np.abs(news[None, order]))[0] * np.sqrt(order.size)
        return volatility.clustering_pvalue(sizes, places[order])


class UnitEffects(Panel):
    """No dependence was declared or seen. The steps serve all the same: they lose the effects."""

    kind = "independent"

    @classmethod
    def declared(cls, design: Design) -> Self | None:
        unordered = design.time is None and design.order is None
        return cls(design) if design.unit and unordered else None
