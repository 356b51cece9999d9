"""Rows in clusters that have no order."""

from typing import Self

import numpy as np

from npamp_core.arrays import Floats, Ints
from npamp_core.dependence.among_units import AmongUnits, among_units
from npamp_core.dependence.draws import Clusters
from npamp_core.dependence.gls import GlsTransform, SharedEffects
from npamp_core.dependence.independent import Dependence
from npamp_core.dependence.robust import ByCluster, Robust
from npamp_core.design.structure import Design
from npamp_core.lazy import cached_property


class Clustered(Dependence):
    """The declared clusters, or else periods so few and full that blocks would cut through them."""

    kind, unit = "clusters", "cluster"

    @classmethod
    def declared(cls, design: Design) -> Self | None:
        periods = design.periods
        full = periods is not None and (periods.max() + 1) ** 2 < periods.size
        return cls(design) if design.clusters is not None or full else None

    @property
    def description(self) -> str:
        return (
            f"The rows were taken as {self.units.max() + 1:,} clusters. The test took the effect "
            "that each shares out of the errors, and resampled by exchanging whole clusters."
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
    def usual_errors(self) -> Robust:
        return ByCluster(self.units)

    def gls(self, residuals: Floats) -> GlsTransform:
        return super().gls(residuals).fitted(SharedEffects, residuals, self.units)

    @property
    def followed(self) -> Ints:
        """The design's units, or else the periods that stand for clusters."""
        return self.units if self.design.units is None else self.design.units

    @property
    def times(self) -> Floats:
        given = self.design.order if self.design.time is None else self.design.time
        return np.zeros(self.units.size) if given is None else given

    def among_units(self, errors: Floats) -> AmongUnits | None:
        return among_units(errors, self.followed, self.times)
