"""Columns of X that are also named as the weights or the time. Does the mean need them?"""

from collections.abc import Callable, Container
from dataclasses import replace

import numpy as np
from scipy.special import fdtrc

from npamp_core.arrays import Floats
from npamp_core.design.effects.within import Within
from npamp_core.design.inputs.declared import Declared
from npamp_core.design.pilot import pilot_columns, pilot_residuals
from npamp_core.design.ranks import normal_scores
from npamp_core.design.structure import Design
from npamp_core.errors import InputError
from npamp_core.quoting import quoted

_LEVEL = 0.002  # a column that is only a weight should very seldom join the model


def with_second_roles(
    declared: Declared, build: Callable[[Declared], Design], wanted: Container[str]
) -> Design:
    """`build` leaves out the `taken` columns. Of those that would otherwise be `wanted`, the
    weights return if the mean needs them.

    The time does not: a slow error can look like a trend, and a trend changes what the other
    coefficients mean. The user is warned instead.
    """
    taken = {role: name for name, role in declared.taken.items() if name in wanted}
    try:
        design = build(declared)
    except InputError:  # as where the weights are the only covariate
        if "weights" not in taken:
            raise
        return build(_keeping(declared, taken["weights"], ""))
    if "weights" in taken and _moves_the_mean(design, design.weights):
        why = ", since the mean changes with it. To do without it, exclude it"
        design = build(_keeping(declared, taken["weights"], why))
    if "time" in taken and _has_trend(design):
        return replace(design, lost_trend=taken["time"])
    return design


def _keeping(declared: Declared, name: str, why: str) -> Declared:
    taken = {other: role for other, role in declared.taken.items() if other != name}
    note = f"{quoted(name)} gives the weights and stays a covariate{why}."
    return replace(declared, taken=taken, notes=[*declared.notes, note])


def _moves_the_mean(design: Design, values: Floats | None) -> bool:
    """An F test of a line in the values, and of a parabola in their ranks."""
    if values is None or not np.ptp(values):
        return False
    ranks = normal_scores(values[None])[0]
    ranks *= np.sqrt(ranks.size)
    left = pilot_residuals(
        design, np.vstack([design.response, values / values.std(), ranks, ranks**2])
    )
    effects = Within.of(design.absorbed).count() if design.absorbed else 1
    return _explains(left[1:], left[0], effects + pilot_columns(design))


def _has_trend(design: Design) -> bool:
    """On the innovations of an AR(1), fitted beside the trend."""
    if design.time is None or design.periods is None:
        return False
    line = (design.time - design.time.mean()) / design.time.std()
    errors, line = (
        np.bincount(design.periods, own) / np.bincount(design.periods)
        for own in pilot_residuals(design, np.vstack([design.response, line]))
    )
    rest = errors - line * (line @ errors) / (line @ line + 1e-300)
    memory = max(float(rest[1:] @ rest[:-1] / (rest @ rest + 1e-300)), 0.0)
    news = np.vstack([errors, line])[:, 1:] - memory * np.vstack([errors, line])[:, :-1]
    return _explains(news[1:], news[0])


def _explains(shapes: Floats, errors: Floats, fitted: int = 1) -> bool:
    """`fitted` coefficients have been taken out of both. Unit-sized shapes that they absorb go."""
    _, sizes, basis = np.linalg.svd(shapes, full_matrices=False)
    basis = basis[sizes > 1e-6 * np.sqrt(errors.size)]
    explained, freedom = np.sum((basis @ errors) ** 2), errors.size - fitted - len(basis)
    if not len(basis) or freedom < 1:
        return False
    noise = max(errors @ errors - explained, 1e-300) / freedom
    return bool(fdtrc(len(basis), freedom, explained / len(basis) / noise) < _LEVEL)
