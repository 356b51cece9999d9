"""Fixed effects in a design, and what they and the clusters say of a panel: its unit."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from npamp_core.arrays import Floats, Ints
from npamp_core.design.effects.periods import numbered, period_column, repeats
from npamp_core.design.effects.within import Within, is_nested, same_groups
from npamp_core.design.inputs.frames import Levels
from npamp_core.design.inputs.times import TIME_NAME
from npamp_core.design.inputs.variables import Variables
from npamp_core.design.missing import drop_rows
from npamp_core.design.structure import Design, Factor
from npamp_core.errors import InputError
from npamp_core.quoting import listed, quoted
from npamp_core.size_limits import MAX_LEVELS

FEWEST_UNITS = 15


def cluster_effects(data: Variables, clusters: Floats) -> dict[str, Levels]:
    """A factor that is the clusters over again holds the units' effects. Its dummies go."""
    units = numbered(clusters[data.rows])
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
    absorbed = {name: numbered(effect.codes[rows]) for name, effect in effects.items()}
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
        if unit in effects:
            present = np.unique(effects[unit].codes[rows])
            design = replace(design, unit_levels=tuple(effects[unit].levels[k] for k in present))
        if design.clusters is None:
            design = replace(design, clusters=absorbed[unit])
    return replace(design, notes=(*design.notes, *notes))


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
