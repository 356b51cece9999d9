"""Rows in clusters, with or without an order in time."""

from functools import cached_property
from typing import Self

from npamp_core.arrays import Floats, Ints
from npamp_core.design.structure import Design
from npamp_core.rows import volatility
from npamp_core.rows.draws import Clusters
from npamp_core.rows.independent import Rows
from npamp_core.rows.maps import Autoregression, RowMap, SharedEffects
from npamp_core.rows.robust import ByCluster, Robust


class Clustered(Rows):
    """The declared clusters, or else periods so few and full that blocks would cut through them."""

    kind, unit = "clusters", "cluster"
    taken_out = "the effect that each cluster shares"

    @classmethod
    def declared(cls, design: Design) -> Self | None:
        periods = design.periods
        full = periods is not None and (periods.max() + 1) ** 2 < periods.size
        return cls(design) if design.clusters is not None or full else None

    @property
    def description(self) -> str:
        return (
            f"The rows were taken as {self.units.max() + 1:,} clusters. The test took "
            f"{self.taken_out} out of the errors, and resampled by exchanging whole clusters."
        )

    @cached_property
    def draw(self) -> Clusters:
        return Clusters.of(self.units)

    @cached_property
    def units(self) -> Ints:
        units = self.design.periods if self.design.clusters is None else self.design.clusters
        assert units is not None
        return units

    @property
    def robust(self) -> Robust:
        return ByCluster(self.units)

    def row_map(self, residuals: Floats) -> RowMap:
        return super().row_map(residuals).fitted(SharedEffects, residuals, self.units)


class Panel(Clustered):
    kind = "panel"
    taken_out = "an autoregression, and the effects that each cluster and time share,"

    @classmethod
    def declared(cls, design: Design) -> Self | None:
        return None if design.clusters is None or design.time is None else cls(design)

    @cached_property
    def draw(self) -> Clusters:
        return Clusters.of(self.units, self.design.time)

    def row_map(self, residuals: Floats) -> RowMap:
        rows = Rows.row_map(self, residuals)
        rows = rows.fitted(Autoregression, residuals, self.draw.order, self.draw.places)
        for codes in (self.units, self.design.periods):
            rows = rows.fitted(SharedEffects, residuals, codes)
        return rows

    def volatility_pvalue(self, spread: Floats) -> float | None:
        return volatility.clustering_pvalue(spread[self.draw.order], self.draw.places)
