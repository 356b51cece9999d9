"""Choose the dependence from what was declared, and from what a pilot fit shows."""

from dataclasses import replace
from functools import cache

import numpy as np

from npamp_core.arrays import Floats, Ints
from npamp_core.choice import Choice
from npamp_core.dependence.serial import is_serial
from npamp_core.dependence.structure import Dependence
from npamp_core.dependence.undeclared import COPIES, find_clusters
from npamp_core.design.effects.within import is_shared, places_in_units
from npamp_core.design.pilot import pilot_residuals
from npamp_core.design.structure import Design
from npamp_core.quoting import counted, quoted

OVERRULE = 'dependence="none"'


def choose_dependence(design: Design, search: bool = True) -> tuple[Dependence, Choice]:
    """Without a `search` only what was declared counts. Found clusters join the design."""
    residuals = cache(lambda: pilot_residuals(design, design.response[None])[0])
    names, reason, keyword, notice = design.declared_names, "You declared that.", "", ""
    if design.clusters is not None and "clusters" not in names:
        reason, keyword = f"The model has an effect for each {quoted(design.unit)}.", OVERRULE
        design = design if search else design.changed(clusters=None)
    elif design.clusters is None and search and (found := find_clusters(design, residuals)):
        names = {**names, "clusters": found.name}
        design = design.changed(
            clusters=found.codes, declared_names=names, unit_levels=found.levels
        )
        each = f"each {found.name if found.name == COPIES else quoted(found.name)}"
        reason, keyword = found.reason, OVERRULE
        notice = f"{reason} So the test and the robust errors take {each} as a cluster."
    clusters, times, time_name = design.clusters, design.time, names.get("time", "")

    if clusters is None:
        if design.periods is None:
            reason = "Nothing was declared, and no label or copy ties rows together."
            reason = reason if search else "You asked for that."
            return Dependence(design), Choice("dependence", "independent rows", reason)
        count = int(design.periods.max()) + 1
        if count**2 >= design.periods.size:
            value = f"a series in {quoted(time_name)}"
            return Dependence(design, times=times), Choice("dependence", value, reason)
        reason = f"There are more rows in each {quoted(time_name)} than there are periods."
        choice = Choice("dependence", f"{count:,} periods as clusters", reason)
        return Dependence(design, design.periods), choice

    subjects, serial = Dependence(design, clusters).subjects, False
    assert subjects is not None
    slopes = design.random_effects is not None and len(design.random_effects.names) > 1
    if slopes or is_shared(design.response, subjects):  # nothing is left to follow over time
        times = None
    elif times is not None:
        design = _with_repeats_noted(design, subjects)
        serial = is_serial(residuals(), subjects, times)
    elif search:
        from npamp_core.design.effects.periods import omitted_period, period_column

        in_model = period_column(design, subjects)
        if period := in_model or omitted_period(design, subjects):
            serial = is_serial(residuals(), subjects, period[1])
            if serial or in_model:
                (time_name, times), keyword = period, OVERRULE
                reason += f" No {quoted(time_name)} comes twice in one, so it orders their rows."
    name = names.get("clusters", design.unit)
    value = f"{clusters.max() + 1:,} clusters" + f" of {quoted(name)}" * (name != COPIES)
    if times is not None:
        value += f", {'serially correlated' if serial else 'followed'} over {quoted(time_name)}"
    choice = Choice("dependence", value, reason, keyword, notice)
    return Dependence(design, clusters, times, serial), choice


def _with_repeats_noted(design: Design, subjects: Ints) -> Design:
    assert design.periods is not None
    cells = np.sort(subjects * (design.periods.max() + 1) + design.periods)
    repeats = int(np.count_nonzero(np.diff(cells) == 0))
    note = (
        f"{counted(repeats, 'row')} had the same cluster and time as an earlier row. "
        "Check that these are no duplicates."
    )
    return replace(design, notes=(*design.notes, note)) if repeats else design


def in_file_order(dependence: Dependence) -> Dependence:
    """As it would be, had the order of the rows been declared as their time."""
    design, subjects = dependence.design, dependence.subjects
    if dependence.clusters is None or subjects is None:
        return Dependence(design, times=np.arange(design.response.size, dtype=np.float64))
    times: Floats = places_in_units(subjects).astype(np.float64)
    return Dependence(design, dependence.clusters, times, serial=True)
