"""Fixed effects in a design, and what they and the clusters say of a panel: its unit and order."""

import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from npamp_core.arrays import Floats, Ints
from npamp_core.design.effects.within import Within, is_nested, places_in_units, same_groups
from npamp_core.design.inputs.frames import Levels
from npamp_core.design.inputs.times import TIME_NAME, time_values
from npamp_core.design.inputs.variables import Variables
from npamp_core.design.missing import drop_rows
from npamp_core.design.ranks import PLAIN, go_one_way
from npamp_core.design.structure import Design, Factor
from npamp_core.errors import InputError
from npamp_core.quoting import counted, listed, quoted
from npamp_core.size_limits import MAX_LEVELS

FEWEST_UNITS = 15
_MOST_CANDIDATES = 50  # numeric columns that are tried as the period


def cluster_effects(data: Variables, clusters: Floats) -> dict[str, Levels]:
    """A factor that is the clusters over again holds the units' effects. Its dummies go."""
    units = _numbered(clusters[data.rows])
    for name, (levels, codes) in data.levels.items():
        if units.max() + 1 >= FEWEST_UNITS and codes.min() >= 0 and same_groups(codes, units):
            data.set_aside.update(dict.fromkeys(data.factors.pop(name), "absorbed"))
            on_given = np.full(clusters.size, -1)
            on_given[data.rows] = codes
            return {name: Levels(on_given, list(levels))}
    return {}


def drop_singletons(data: Variables, effects: Mapping[str, Levels]) -> None:
    """An effect reproduces its only row. Dropping one can leave another alone."""
    codes, kept = [effect.codes[data.rows] for effect in effects.values()], np.ones(data.rows.size)
    while (
        alone := np.any([np.bincount(own, kept)[own] * kept == 1 for own in codes], axis=0)
    ).any():
        kept[alone] = 0
    drop_rows(data, kept == 0, f"levels with a single row in {listed(list(effects))}")


def with_effects(design: Design, effects: Mapping[str, Levels], rows: Ints) -> Design:
    """`rows` are the design's, among those of the effects."""
    absorbed = {name: _numbered(effect.codes[rows]) for name, effect in effects.items()}
    within = Within.of(absorbed)
    if not within.beside(design.response[None] - design.response.mean())[1][0]:
        raise InputError(
            f"The effects of {listed(within.names)} reproduce the response exactly, which leaves "
            "no errors to test. Absorb fewer."
        )
    left = within.beside(design.matrix.T)[1]
    lost = listed([design.names[j] for j in design.kept[~left]])
    if not left.any():
        raise InputError(
            f"The effects of {listed(within.names)} absorb every covariate: {lost}. Add one that "
            "varies within their levels."
        )
    counts = [f"{quoted(name)} ({codes.max() + 1:,} levels)" for name, codes in absorbed.items()]
    notes = [f"Absorbed the effects of {listed(counts, quote=False)}."]
    if lost:
        notes.append(f"Set aside {lost}, which those effects absorb. `spread` can still test them.")
    absorbed = {**design.absorbed, **absorbed}
    design = replace(design.with_columns(left, "absorbed"), absorbed=absorbed)
    factors = {}
    for name, effect in effects.items():
        if absorbed[name].max() < MAX_LEVELS:
            levels = tuple(effect.levels[k] for k in np.unique(effect.codes[rows]))
            factors[name] = Factor(name, levels, absorbed[name], np.empty(0, np.int64))
    design = replace(design, factors=(*design.factors, *factors.values()))
    if unit := _unit(design):
        others = tuple(factor for factor in design.factors if factor is not factors.get(unit))
        design = replace(design, unit=unit, factors=others)
        if design.clusters is None:
            notes.append(f"The rows of each level of {quoted(unit)} were taken as a cluster.")
            design = replace(design, clusters=absorbed[unit])
    return replace(design, notes=(*design.notes, *notes))


def with_order(design: Design) -> Design:
    """Where clusters have no declared time, find the order of each one's rows, if they have one."""
    if (units := design.units) is None:
        return design
    if design.periods is not None:
        repeated = repeats(units, design.periods)
        note = (
            f"{counted(repeated, 'row')} had the same cluster and "
            "time as an earlier row. Check that these are no duplicates."
        )
        return replace(design, notes=(*design.notes, note)) if repeated else design
    if period := period_column(design, units):
        note = f"The rows of each cluster were put in the order of {quoted(period[0])}."
        return replace(design, order=period[1], notes=(*design.notes, note))
    places, in_order = places_in_units(units).astype(np.float64), np.argsort(units, kind="stable")
    # The response overstates how alike neighbours are, which is the safe side.
    y = Within.of({"": units}).apply(design.response)[in_order]
    steps = np.diff(y)[places[in_order][1:] > 0]
    if go_one_way(steps):
        shuffled = np.random.default_rng(0).permutation(units.size)
        places[shuffled] = places_in_units(units[shuffled])
    elif steps @ steps < 2 * (y @ y) * (1 - PLAIN / np.sqrt(max(steps.size, 1))):
        note = "Neighbouring rows of a cluster are alike, so their order in the file was kept."
        return replace(design, order=places, notes=(*design.notes, note))
    declared = "clusters" in design.declared_names
    return replace(design, order=places) if design.unit and declared else design


def _unit(design: Design) -> str:
    """The absorbed effect whose levels are followed over time, if there is one."""
    for name, codes in sorted(
        design.absorbed.items(), key=lambda effect: ("^" in effect[0], -effect[1].max())
    ):
        if design.clusters is not None:
            if is_nested(codes, design.clusters):
                return name
        elif design.periods is not None:
            shared = 2 * design.periods.max() < codes.size and not repeats(codes, design.periods)
            followed = codes.max() + 1 >= FEWEST_UNITS or shared
            if followed and not is_nested(codes, design.periods) and not TIME_NAME.fullmatch(name):
                return name
        elif not TIME_NAME.fullmatch(name):
            period = period_column(design, codes)
            if codes.max() + 1 >= FEWEST_UNITS or (period and TIME_NAME.fullmatch(period[0])):
                return name
    return ""


def spare_time(table: Any, rows: Ints) -> tuple[str, Floats] | None:
    """On these rows, the first column that is named like a time and holds one."""
    for place, name in enumerate(table.columns if isinstance(table, pd.DataFrame) else ()):
        if TIME_NAME.fullmatch(str(name)):
            with suppress(InputError, TypeError):
                if np.isfinite(times := time_values(table.iloc[rows, place], "", [])).all():
                    return str(name), times
    return None


def period_column(
    design: Design, units: Ints, spare: tuple[str, Floats] | None = None
) -> tuple[str, Floats] | None:
    """A column of the model, or else the spare one, with few values, none twice in a unit."""
    most = 2 * np.bincount(units).max()
    candidates = sorted(
        _candidates(design, units, most), key=lambda c: not TIME_NAME.fullmatch(c[0])
    )
    for name, values in filter(None, [*candidates, spare]):
        codes = _numbered(values)
        if codes.max() < most and not repeats(units, codes):
            return name, values
    return None


def _candidates(design: Design, units: Ints, most: int) -> Iterator[tuple[str, Floats]]:
    dummies = {j for factor in design.factors for j in factor.columns.tolist()}
    for source in (design, design.spread_design):
        for factor in source.factors if source else ():
            if len(factor.levels) <= most and factor.codes.min() >= 0:
                yield factor.name, _level_times(factor, units)[factor.codes]
    for j, column in enumerate(design.matrix.T[:_MOST_CANDIDATES]):
        if j not in dummies and np.unique(column[: 10 * most]).size <= most:
            yield design.kept_names[j], column


def _level_times(factor: Factor, units: Ints) -> Floats:
    """As numbers or dates, or by a number in each name, or else by their order in the file."""
    for texts in (factor.levels, [re.sub(r"\D", "", level) or "?" for level in factor.levels]):
        try:
            times = time_values(pd.Series(texts), "", [])
        except (InputError, TypeError):
            continue
        if np.unique(times[np.isfinite(times)]).size == len(texts):
            return times
    usual = np.bincount(factor.codes, places_in_units(units)) / np.bincount(factor.codes)
    return np.argsort(np.argsort(usual)).astype(np.float64)


def _numbered(values: Floats | Ints) -> Ints:
    return np.asarray(pd.factorize(values, sort=True)[0], np.int64)


def repeats(units: Ints, periods: Ints) -> int:
    return int(pd.Index(units * (periods.max() + 1) + periods).duplicated().sum())
