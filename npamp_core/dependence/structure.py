"""How the errors of a design's rows depend on each other."""

from dataclasses import dataclass

import numpy as np

from npamp_core.arrays import Floats, Ints
from npamp_core.dependence import robust
from npamp_core.dependence.autoregression import Autoregression
from npamp_core.dependence.gls import GlsTransform, Weighting
from npamp_core.dependence.random_effects import GroupBasis, PeriodAutoregression, SharedEffects
from npamp_core.design.effects.within import Within, is_nested, is_shared
from npamp_core.design.structure import Design
from npamp_core.lazy import cached_property

_FEWEST_BLOCKS = 10


@dataclass(frozen=True, eq=False)
class Dependence:
    """Clusters alone, times alone (a series), both (a panel), or neither (independent rows)."""

    design: Design
    clusters: Ints | None = None  # numbered from 0 without gaps
    times: Floats | None = None
    serial: bool = False  # whether a panel's errors are correlated from one time to the next
    doubts_order: bool = False  # neighbours in the file are alike, and no time says why

    @property
    def kind(self) -> str:
        if self.doubts_order:
            return "row order"
        if self.clusters is None:
            return "independent" if self.times is None else "series"
        followed = self.design.time is not None or self.has_unit_effects
        return "panel" if self.times is not None and followed else "clusters"

    @property
    def unit(self) -> str:
        """What counts as independent."""
        return "cluster" if self.clusters is not None else "row" if self.times is None else "block"

    @cached_property
    def units(self) -> Ints:
        """Each row's cluster or block of time, or itself. Folds and intervals keep these whole."""
        if self.clusters is not None:
            return self.clusters
        if self.times is None:
            return np.arange(self.design.response.size)
        count = int(self.periods.max()) + 1
        return self.periods * min(max(round(1.5 * count**0.5), _FEWEST_BLOCKS), count) // count

    @cached_property
    def periods(self) -> Ints:
        assert self.times is not None
        return np.unique(self.times, return_inverse=True)[1]

    @cached_property
    def subjects(self) -> Ints | None:
        """What is measured repeatedly: the clusters, or the units with effects within them."""
        return self.design.absorbed[self.design.unit] if self.design.unit else self.clusters

    @cached_property
    def has_unit_effects(self) -> bool:
        """Whether the mean fits each subject's own level, so that errors are those about it."""
        if self.design.unit or self.subjects is None:
            return bool(self.design.unit)
        effects = [*self.design.absorbed.values(), *(f.codes + 1 for f in self.design.factors)]
        return any(is_nested(codes, self.subjects) for codes in effects)

    @cached_property
    def within(self) -> Within | None:
        design = self.design
        return Within.of(design.absorbed, design.weights) if design.absorbed else None

    @property
    def robust(self) -> robust.Robust:
        usual = robust.Robust()
        if self.clusters is not None:
            columns = (self.design.response, *self.design.matrix.T)
            are_copies = all(is_shared(own, self.clusters) for own in columns)
            usual = robust.by_cluster(self.clusters, are_copies)
        elif self.times is not None:
            usual = robust.NeweyWest(self.periods)
        elif self.doubts_order:
            usual = robust.LargerOf(robust.NeweyWest(self.units))
        own = self.design.own_errors
        return robust.AsFitted(usual, *own) if own else usual

    @property
    def gls_is_estimated(self) -> bool:
        is_fixed = self.has_unit_effects and self.design.time is None
        return self.unit != "row" and not is_fixed

    def gls(self, residuals: Floats) -> tuple[GlsTransform, GlsTransform]:
        """The transform that would leave these residuals uncorrelated, and its last steps: those
        that lead from the weighted errors to their innovations."""
        weights, steps = self.design.weights, list[object]()
        if weights is not None:
            steps.append(Weighting(np.sqrt(weights / weights.mean())))
        if self.within:
            steps.append(self.within)

        def errors() -> Floats:
            return GlsTransform(tuple(steps)).without_intercept(residuals)

        is_panel = self.clusters is not None and self.times is not None
        if is_panel and self.design.time is not None:  # shocks that the units share
            steps.append(SharedEffects.fit(errors(), GroupBasis.of(self.periods)))
        first, effects = len(steps), None
        if self.clusters is not None and not self.has_unit_effects:
            steps.append(effects := self._random_effects(errors()))
        elif self.clusters is None and self.times is not None:
            places = np.arange(residuals.size)
            if self.periods.max() + 1 == places.size:
                steps.append(Autoregression.fit(errors(), np.argsort(self.periods), places))
            else:
                steps.append(effects := SharedEffects.fit(errors(), GroupBasis.of(self.periods)))
                steps.append(PeriodAutoregression.fit(errors(), effects.basis))
        shared = self.serial or self.design.unit or (effects and effects.covariance.any())
        distinct = len(effects.basis.triangles) if effects and effects.is_all else None
        whole = GlsTransform(tuple(steps), self.clusters if shared else None, distinct, self.serial)
        return whole, GlsTransform(tuple(steps[first:]))

    def _random_effects(self, errors: Floats) -> SharedEffects:
        assert self.clusters is not None
        stated = self.design.random_effects
        if stated is None:
            return SharedEffects.fit(errors, GroupBasis.of(self.clusters))
        if stated.covariance is not None:
            return SharedEffects(GroupBasis.of(self.clusters, stated.columns), stated.covariance)
        columns = stated.columns.copy()
        columns[1:] -= columns[1:].mean(axis=1, keepdims=True)
        columns /= np.sqrt(np.mean(columns**2, axis=1, keepdims=True)) + 1e-300
        return SharedEffects.fit(errors, GroupBasis.of(self.clusters, columns))
