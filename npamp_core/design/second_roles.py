"""Columns of X that are also the weights, the time or the predictions. Does the mean need them?"""

from collections.abc import Callable, Container
from dataclasses import replace

import numpy as np
from scipy.special import fdtrc, ndtri

from npamp_core.arrays import Floats
from npamp_core.choice import Choice
from npamp_core.design.effects.within import Within
from npamp_core.design.inputs.declared import Declared
from npamp_core.design.pilot import pilot_columns, pilot_residuals
from npamp_core.design.ranks import normal_scores
from npamp_core.design.structure import Design
from npamp_core.errors import InputError
from npamp_core.quoting import quoted

# A column that is only a weight should seldom join the model. A lost trend does more harm.
_LEVELS = {"weights": 0.002, "time": 0.02}


def with_second_roles(
    declared: Declared, build: Callable[[Declared], Design], wanted: Container[str]
) -> Design:
    """`build` leaves out the `taken` columns. Those that would otherwise be `wanted` return if the
    mean changes with them, or if no other covariate is left."""
    taken = {role: name for name, role in declared.taken.items() if name in wanted}
    try:
        design = build(declared)
    except InputError:
        if not (roles := [role for role in ("predictions", *_LEVELS) if role in taken][:1]):
            raise
        return build(_keeping(declared, {roles[0]: taken[roles[0]]}, "No other one is left."))
    tried = {role: taken[role] for role in _LEVELS if role in taken}
    needed = {role: name for role, name in tried.items() if _moves_the_mean(design, role)}
    if needed:
        design = build(_keeping(declared, needed, "The mean may change with it."))
    left_out = (
        Choice(f"{role} in the mean", "no", f"No sign that the mean needs {quoted(name)}.")
        for role, name in tried.items()
        if role not in needed
    )
    return replace(design, choices=(*design.choices, *left_out))


def _keeping(declared: Declared, names: dict[str, str], reason: str) -> Declared:
    taken = {name: role for name, role in declared.taken.items() if names.get(role) != name}
    notes, choices = list(declared.notes), list(declared.choices)
    for role, name in names.items():
        notes.append(f"{quoted(name)} gives the {role} and stays a covariate. {reason}")
        choices.append(Choice(f"{role} in the mean", "yes", notes[-1], f"exclude=[{name!r}]"))
    trend = {names["time"]: declared.values["time"]} if "time" in names else {}
    return replace(declared, taken=taken, notes=notes, choices=choices, trend=trend)


def _moves_the_mean(design: Design, role: str) -> bool:
    """An F test of a line in the values, and of a parabola in their ranks. For the time, also a
    test of each covariate's trend."""
    values = getattr(design, role)
    if not np.ptp(values):
        return False
    ranks = normal_scores(values[None])[0]
    ranks *= np.sqrt(ranks.size)
    line = (values - values.mean()) / values.std()
    columns = np.vstack([design.response, line, ranks, ranks**2])
    within = Within.of(design.absorbed or {"": np.zeros(values.size, np.int64)})
    left, level = pilot_residuals(design, columns), _LEVELS[role]
    if _explains(left[1:], left[0], within.count() + pilot_columns(design), level):
        return True
    if role != "time":
        return False
    # A covariate with a trend of its own would stand in for one that is too weak to show.
    line, varies = within.beside(line[None])
    z = np.abs(line[0] @ design.matrix) / (line.std() + 1e-300)
    return bool(varies[0] and z.max() > -ndtri(level / 2 / z.size))


def _explains(shapes: Floats, errors: Floats, fitted: int, level: float) -> bool:
    """`fitted` coefficients have been taken out of both. Unit-sized shapes that they absorb go."""
    _, sizes, basis = np.linalg.svd(shapes, full_matrices=False)
    basis = basis[sizes > 1e-6 * np.sqrt(errors.size)]
    explained, freedom = np.sum((basis @ errors) ** 2), errors.size - fitted - len(basis)
    if not len(basis) or freedom < 1:
        return False
    noise = max(errors @ errors - explained, 1e-300) / freedom
    return bool(fdtrc(len(basis), freedom, explained / len(basis) / noise) < level)
