"""The errors, and the parts of them that are tested beside them.

A part takes a batch (B, n) of errors that are weighted, but not yet made uncorrelated.
"""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from npamp_core.arrays import Floats
from npamp_core.dependence.differences import Differences
from npamp_core.dependence.draws import Clusters, Draw
from npamp_core.dependence.gls import GlsTransform
from npamp_core.dependence.random_effects import GroupBasis


@dataclass(frozen=True)
class Part:
    """The errors themselves."""

    key: ClassVar[str] = "errors"
    by_row: ClassVar[bool] = True  # whether it has one value for each row

    share: float  # of the significance level, relative to the others'

    def of(self, errors: Floats) -> Floats:
        """(B, m), with one law if the spread is constant."""
        return errors

    def shown(self, errors: Floats) -> Floats:
        """(n,), from (n,): what a user would compute for each row. NaN where there is nothing."""
        return errors

    def on_rows(self, scores: Floats) -> Floats:
        """(B, n), from the scores (B, m) of its values."""
        return scores

    @property
    def leverages(self) -> Floats | float:
        """(m,), beside those of the mean."""
        return 0.0

    def draw(self, of_rows: Draw) -> Draw:
        """What moves its values as `of_rows` moves the rows."""
        return of_rows


@dataclass(frozen=True)
class WithinClusters(Part):
    """About each cluster's own mean, or its own line."""

    key = "within"

    basis: GroupBasis

    def of(self, errors: Floats) -> Floats:
        return self.basis.within(errors)

    def shown(self, errors: Floats) -> Floats:
        return np.where(self.basis.leverages > 1 - 1e-9, np.nan, self.of(errors))

    @property
    def leverages(self) -> Floats:
        return self.basis.leverages


@dataclass(frozen=True)
class BetweenClusters(Part):
    """The clusters' own effects, each over the standard deviation that the model gives it."""

    key, by_row = "between", False

    basis: GroupBasis
    whitening: GlsTransform

    def of(self, errors: Floats) -> Floats:
        return np.ascontiguousarray(self.basis.coordinates(self.whitening.apply(errors))[..., 0])

    def shown(self, errors: Floats) -> Floats:
        codes = self.basis.codes
        return np.asarray((np.bincount(codes, errors) / np.bincount(codes))[codes])

    def on_rows(self, scores: Floats) -> Floats:
        """A cluster counts once, however many rows it has."""
        codes = self.basis.codes
        return np.asarray((scores / np.bincount(codes).astype(scores.dtype)).take(codes, axis=1))

    def draw(self, of_rows: Draw) -> Draw:
        assert isinstance(of_rows, Clusters)
        firsts = of_rows.order[np.cumsum(of_rows.sizes) - of_rows.sizes]
        ones = np.ones(firsts.size, np.int64)
        return Clusters(self.basis.codes[firsts], ones, of_rows.strata, True)


@dataclass(frozen=True)
class Innovations(Part):
    """What the earlier errors of a series do not predict."""

    key = "innovations"

    whitening: GlsTransform
    scale: float  # of an innovation, over that of an error

    def of(self, errors: Floats) -> Floats:
        return self.whitening.apply(errors)

    def shown(self, errors: Floats) -> Floats:
        return self.scale * self.of(errors)


@dataclass(frozen=True)
class Steps(Part):
    key, by_row = "steps", False

    differences: Differences

    def of(self, errors: Floats) -> Floats:
        return self.differences.of(errors)

    def shown(self, errors: Floats) -> Floats:
        steps, values = self.differences, np.full(errors.size, np.nan)
        values[steps.ends] = errors[steps.ends] - errors[steps.starts]
        return values

    def on_rows(self, scores: Floats) -> Floats:
        """A step belongs to both of its rows."""
        return self.differences.on_rows(scores)

    def draw(self, of_rows: Draw) -> Draw:
        assert isinstance(of_rows, Clusters)
        clusters, ranks = np.empty((2, of_rows.order.size), np.int64)
        clusters[of_rows.order] = np.repeat(np.arange(of_rows.sizes.size), of_rows.sizes)
        ranks[of_rows.order] = np.arange(ranks.size)
        ends = self.differences.ends
        return Clusters.of(clusters[ends], ranks[ends], ranks[ends])
