"""A panel that nobody declared: a factor within whose levels the errors follow one another."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from npamp_core.arrays import Floats, Ints
from npamp_core.design.effects import panel
from npamp_core.design.effects.within import Within, is_nested, places_in_units
from npamp_core.design.inputs.frames import Levels
from npamp_core.design.inputs.times import TIME_NAME
from npamp_core.design.pilot import pilot_residuals
from npamp_core.design.ranks import PLAIN, go_one_way
from npamp_core.design.structure import Design, Factor
from npamp_core.quoting import quoted

_FEWEST_UNITS = 3
_MOST_FACTORS = 10
_LONG = 20  # rows a unit, from which `rows.series` sees dependence in the order of the file
_MOST_REPEATS = 0.1  # the share of rows whose unit and declared time an earlier row has
_BAR_WITH_A_PERIOD = 2.0  # standard errors. The layout is already that of a panel


class _Found(NamedTuple):
    strength: float
    factor: Factor
    period: str  # empty for the order of the file
    times: Floats


def with_found_panel(design: Design) -> Design:
    """The units' dummies become absorbed effects, and their levels the clusters."""
    if design.unit or design.is_binary:
        return design
    factors = sorted(design.factors, key=lambda factor: -len(factor.levels))
    factors = [factor for factor in factors if _may_be_units(factor, design)][:_MOST_FACTORS]
    if not factors:
        return design
    residuals = pilot_residuals(design, design.response[None])[0]
    found = [each for factor in factors if (each := _followed(design, factor, residuals))]
    if not found:
        return design
    _, factor, period, times = max(found, key=lambda each: each.strength)
    step = f"one {quoted(period)} to the next" if period else "row to row"
    note = (
        f"Within the levels of {quoted(factor.name)} the residuals are correlated from {step}, so "
        "the rows were taken as a panel of these units."
    )
    changed = replace(
        design,
        clusters=factor.codes if design.clusters is None else design.clusters,
        order=times if design.time is None else None,
        notes=(*design.notes, note),
        with_dummies=design,
    )
    if not Within.of({"": factor.codes}).beside(design.matrix.T)[1].any():
        # Without the dummies nothing would be left to test along.
        return replace(changed, declared_names={"clusters": factor.name, **design.declared_names})
    changed = changed.with_columns(~np.isin(range(design.kept.size), factor.columns), "absorbed")
    changed = replace(changed, factors=tuple(f for f in changed.factors if f.name != factor.name))
    effects = {factor.name: Levels(factor.codes, list(factor.levels))}
    return panel.with_effects(changed, effects, np.arange(factor.codes.size))


def _may_be_units(factor: Factor, design: Design) -> bool:
    if len(factor.levels) < _FEWEST_UNITS or factor.codes.min() < 0:
        return False
    nested = design.clusters is None or is_nested(factor.codes, design.clusters)
    return nested and not TIME_NAME.fullmatch(factor.name)


def _followed(design: Design, factor: Factor, residuals: Floats) -> _Found | None:
    units = factor.codes
    residuals = Within.of({"": units}).apply(residuals)
    if design.time is not None and design.periods is not None:
        shared = 2 * design.periods.max() < units.size
        if not shared or panel.repeats(units, design.periods) > _MOST_REPEATS * units.size:
            return None
        name, times = design.declared_names["time"], design.time
    else:
        in_file = "", places_in_units(units).astype(np.float64)
        name, times = panel.period_column(design, units, design.spare_time) or in_file
    order = np.lexsort((times, units))
    if not name and go_one_way(np.diff(design.response[order])[np.diff(units[order]) == 0]):
        return None
    own = residuals
    if name:  # a period's shared shock would hide what each unit carries over
        own = Within.of({"": units, name: np.unique(times, return_inverse=True)[1]}).apply(own)
    correlation, strength = _serial_correlation(own[order], units[order])
    if strength < (_BAR_WITH_A_PERIOD if name else PLAIN):
        return None
    if design.time is None and design.clusters is None:
        # Without a period, a series or a file sorted by a covariate would pass for a panel.
        rival = abs(correlation) if name else abs(correlation) / 2
        if _are_few_long_series(units, times) or _across_units(residuals, units) > rival:
            return None
    return _Found(strength, factor, name, times)


def _serial_correlation(residuals: Floats, units: Ints) -> tuple[float, float]:
    """From each unit's Durbin-Watson ratio, which has a mean of 2 if its rows may come in any
    order, whatever its spread. Also the correlation's size in standard errors."""
    sizes, squares = np.bincount(units), np.bincount(units, residuals**2)
    steps = np.bincount(units[1:], np.diff(residuals) ** 2 * (np.diff(units) == 0), sizes.size)
    if not (usable := (sizes > 2) & (squares > 1e-20 * squares.max())).any():
        return 0.0, 0.0
    sizes, correlations = sizes[usable], 1 - steps[usable] / squares[usable] / 2
    total = sizes @ correlations
    variance = np.sum(sizes**2 * (sizes - 2) / (sizes**2 - 1))
    return float(total / sizes.sum()), float(abs(total) / np.sqrt(variance))


def _are_few_long_series(units: Ints, times: Floats) -> bool:
    """They stand one after another, so that the order of the file serves better than clusters."""
    runs = 1 + np.count_nonzero((np.diff(units) != 0) | (np.diff(times) < 0))
    return bool(runs < panel.FEWEST_UNITS and runs * _LONG <= units.size)


def _across_units(residuals: Floats, units: Ints) -> float:
    """The correlation of the file's neighbours that differ in their unit, or 0 if not plain."""
    later = np.flatnonzero(np.diff(units)) + 1
    now, before = residuals[later], residuals[later - 1]
    correlation = float(2 * (now @ before) / (now @ now + before @ before + 1e-300))
    return correlation if correlation * np.sqrt(later.size) > PLAIN else 0.0
