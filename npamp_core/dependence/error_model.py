"""A dependence structure, fitted to residuals: which parts to test, and how to resample them."""

from dataclasses import dataclass

import numpy as np

from npamp_core.arrays import Floats, Ints
from npamp_core.dependence import volatility
from npamp_core.dependence.autoregression import Autoregression
from npamp_core.dependence.differences import Differences
from npamp_core.dependence.draws import Blocks, Clusters, Draw, Reordering
from npamp_core.dependence.gls import GlsTransform, Inverse
from npamp_core.dependence.parts import (
    BetweenClusters,
    Innovations,
    Part,
    Steps,
    WithinClusters,
)
from npamp_core.dependence.random_effects import GroupBasis, SharedEffects
from npamp_core.dependence.shocks import PeriodCentring
from npamp_core.dependence.structure import Dependence
from npamp_core.design.effects.within import places_in_units
from npamp_core.design.ranks import normal_scores

_SHORTEST = 5  # rows in time, to show bursts of volatility
_STEPS = 0.6  # their share of the level, over that of the other parts
_FEWEST_EFFECTS = 10  # clusters, from which their effects are tested


@dataclass(frozen=True)
class ErrorModel:
    """Both transforms start from the residuals of generalised least squares."""

    parts: tuple[Part, ...]
    draw: Draw
    to_errors: GlsTransform = GlsTransform()  # noqa: RUF009
    to_drawn: GlsTransform = GlsTransform()  # noqa: RUF009
    history: volatility.History | None = None  # where a score is held against the earlier ones
    places: Ints | None = None  # in its unit, for each row of a serially correlated panel
    has_random_effects: bool = False

    @property
    def is_plain(self) -> bool:
        """Whether the residuals are tested and drawn as they are."""
        return not (self.to_errors.steps or self.to_drawn.steps or len(self.parts) > 1)

    def is_uneven_in_time(self, part: Part) -> bool:
        """Whether its law differs between a unit's first, middle and last rows by nature."""
        about_a_level = part.key == "within" or not self.has_random_effects
        return self.places is not None and part.by_row and about_a_level

    def volatility_pvalue(self, dependence: Dependence, residuals: Floats) -> float | None:
        """Do large innovations follow large ones? None where the rows have no order."""
        if dependence.times is None:
            return None
        units = dependence.subjects if dependence.clusters is not None else None
        units = np.zeros(residuals.size, np.int64) if units is None else units
        order, places = (
            np.lexsort((dependence.times, units)),
            places_in_units(units, dependence.times),
        )
        sizes = np.abs(self.to_drawn.apply(residuals) if dependence.serial else residuals)
        if places.max() + 1 < _SHORTEST or not np.ptp(sizes):
            return None
        scores = normal_scores(sizes[None] / sizes.max())[0] * np.sqrt(sizes.size)
        return volatility.History(order, places[order]).clustering_pvalue(scores)


def fit_error_model(
    dependence: Dependence, whitening: GlsTransform, residuals: Floats
) -> ErrorModel:
    """`whitening` leads from the errors to these residuals."""
    if dependence.clusters is not None:
        return _clustered(dependence, whitening, residuals)
    if dependence.times is not None:
        return _series(dependence, whitening)
    return ErrorModel((Part(1.0),), Reordering(_own_order(dependence)))


def _series(dependence: Dependence, whitening: GlsTransform) -> ErrorModel:
    """A sieve bootstrap: innovations move in blocks, and the autoregression makes them errors."""
    blocks, last = Blocks.of(dependence.periods), whitening.steps[-1]
    parts: tuple[Part, ...] = (Part(1.0),)
    if isinstance(last, Autoregression) and last.lags:
        parts = Part(0.5), Innovations(0.5, whitening, float(last.scales[-1]))
    shared = GlsTransform(tuple(map(Inverse, whitening.steps[:-1])))
    history = volatility.History(blocks.order, np.arange(blocks.order.size))
    return ErrorModel(parts, blocks, GlsTransform((Inverse(whitening),)), shared, history)


def _clustered(dependence: Dependence, whitening: GlsTransform, residuals: Floats) -> ErrorModel:
    clusters, subjects, times = dependence.clusters, dependence.subjects, dependence.times
    assert clusters is not None
    assert subjects is not None
    by_rank = _own_order(dependence)
    ranks = _places(by_rank)
    effects: SharedEffects | None = whitening.steps[0] if whitening.steps else None
    to_errors = GlsTransform((Inverse(whitening),) * bool(effects))
    parts = _cluster_parts(effects, whitening)
    if times is None:
        # Errors with random slopes fit only their own cluster's times, so those move whitened.
        to_drawn = GlsTransform() if parts[0].key == "within" else to_errors
        return ErrorModel(parts, Clusters.of(clusters, ranks), to_errors, to_drawn)

    if shocks := PeriodCentring.fit(to_errors.apply(residuals), dependence.periods, subjects):
        to_errors = GlsTransform((*to_errors.steps, shocks))
    firsts = np.full(subjects.max() + 1, subjects.size)
    np.minimum.at(firsts, subjects, ranks)
    cells = firsts[subjects] * subjects.size + dependence.periods
    draw = Clusters.of(clusters, ranks, _places(by_rank[np.argsort(cells[by_rank], kind="stable")]))
    # Two rows a unit cannot show a serial correlation, which they may have all the same.
    if not (dependence.serial or np.bincount(subjects).max() == 2):
        return ErrorModel(parts, draw, to_errors, to_errors)

    # Errors that start at a random time would jump where they come round. Innovations do not.
    errors, places = to_errors.apply(residuals), places_in_units(subjects, times)
    steps = Differences.fit(errors, subjects, times)
    memory = steps.first_order(errors, with_levels=bool(effects))
    to_drawn = GlsTransform((*to_errors.steps, memory))
    if effects:
        basis = GroupBasis.of(clusters, memory.apply(np.ones((1, clusters.size))))
        to_drawn = GlsTransform((*to_drawn.steps, SharedEffects.fit(memory.apply(errors), basis)))
    history = volatility.History(steps.order, places[steps.order])
    changes = Steps(_STEPS * sum(part.share for part in parts), steps)
    return ErrorModel((*parts, changes), draw, to_errors, to_drawn, history, places, bool(effects))


def _cluster_parts(effects: SharedEffects | None, whitening: GlsTransform) -> tuple[Part, ...]:
    if effects is None or effects.is_all:
        return (Part(1.0),)
    basis, ratio = effects.basis, effects.covariance[0, 0]
    # Each shares in the level by its effective sample size. The errors hold the effects too.
    n, count, correlation = basis.codes.size, len(basis.triangles), ratio / (1 + ratio)
    parts = [
        Part(n / (1 + (n / count - 1) * correlation**2)),
        WithinClusters(n - basis.leverages.sum(), basis),
        BetweenClusters(count / 2, basis, whitening),
    ]
    if len(basis.vectors) > 1:  # the model itself lets the errors fan out with its slopes
        del parts[0]
    elif not effects.covariance.any():
        return (Part(1.0),)
    return tuple(parts if count >= _FEWEST_EFFECTS else parts[:-1])


def _places(order: Ints) -> Ints:
    places = np.empty_like(order)
    places[order] = np.arange(order.size)
    return places


def _own_order(dependence: Dependence) -> Ints:
    """By the response, and in a tie by the distance from the covariates' centre."""
    design = dependence.design
    if np.diff(design.response[order := np.argsort(design.response)]).all():
        return order
    distances = np.einsum("ij,ij->i", design.matrix, design.matrix)
    return np.lexsort(((distances / distances.max()).round(9), design.response))
