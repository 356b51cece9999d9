"""Independent rows. Every other kind is a subclass, which changes what it must."""

from dataclasses import dataclass
from typing import ClassVar, Self

import numpy as np

from npamp_core.arrays import Floats, Ints
from npamp_core.dependence.among_units import AmongUnits
from npamp_core.dependence.differences import Differences
from npamp_core.dependence.draws import Draw, Reordering
from npamp_core.dependence.gls import GlsTransform, Weighting
from npamp_core.dependence.robust import AsFitted, Robust
from npamp_core.design.effects.within import Within
from npamp_core.design.structure import Design
from npamp_core.lazy import cached_property


@dataclass(frozen=True, eq=False)
class Dependence:
    """The one decision on dependence, for the verdict, the effect and the coefficients."""

    kind: ClassVar[str] = "independent"  # for programs
    unit: ClassVar[str] = "row"  # what counts as independent: a "row", "cluster" or "block"

    design: Design

    @classmethod
    def declared(cls, design: Design) -> Self | None:
        """None unless the design's rows are of this kind."""
        return cls(design)

    @property
    def description(self) -> str:
        return "The rows were taken as independent, and resampled by permuting their residuals."

    @cached_property
    def draw(self) -> Draw:
        return Reordering()

    @cached_property
    def units(self) -> Ints:
        """Each row's unit, numbered from 0. Folds and intervals keep a unit's rows together."""
        return np.arange(self.design.response.size)

    @property
    def robust(self) -> Robust:
        own = self.design.own_errors
        return AsFitted(self.usual_errors, *own) if own else self.usual_errors

    @property
    def usual_errors(self) -> Robust:
        return Robust()

    def gls(self, residuals: Floats) -> GlsTransform:
        """The map that would leave these residuals uncorrelated."""
        weights = self.design.weights
        rows = GlsTransform(
            () if weights is None else (Weighting(np.sqrt(weights / weights.mean())),)
        )
        return rows.then(self.within) if self.within else rows

    @cached_property
    def within(self) -> Within | None:
        return (
            Within.of(self.design.absorbed, self.design.weights) if self.design.absorbed else None
        )

    def pieces(self, residuals: Floats) -> Differences | None:
        """What is scored and drawn in place of the rows' own errors, if anything."""
        return None

    def evened(self, errors: Floats) -> Floats:
        """Weighted residuals, without any unevenness that the dependence alone gives them."""
        return errors

    def among_units(self, errors: Floats) -> AmongUnits | None:
        return None

    def without_volatility(self, spread: Floats) -> Floats:
        """Scores (B, n), less what those just before them predict."""
        return spread

    def volatility_pvalue(self, spread: Floats, residuals: Floats) -> float | None:
        """One-sided: do large errors follow large ones? None where the rows have no order."""
        return None
