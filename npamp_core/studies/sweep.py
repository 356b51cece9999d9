"""Families of scenarios that differ in one setting, for plots of power against that setting."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from npamp_core.expectile.amp import PAPER_TAUS
from npamp_core.expectile.score import SCORE_TAUS
from npamp_core.scenarios import bounds
from npamp_core.scenarios.scenario import Scenario
from npamp_core.studies.cells import Study
from npamp_core.studies.setups import Setup, chosen_tests

AXES = {"effect": "Effect size", "sparsity": "Sparsity", "n": "Rows n"}
_POINTS = 13
_MOST_POINTS = 25  # of a saved study: each costs a prediction


@dataclass(frozen=True)
class Point:
    """A place on the axis, where the truth is `scenario` with gamma multiplied by `effect`."""

    position: float
    scenario: Scenario
    effect: float

    @property
    def truth(self) -> Scenario:
        return self.scenario.with_effect(self.effect)


def sweep(axis: str, keywords: Mapping[str, Any], effect: float) -> list[Point]:
    """Points around the scenario `Scenario.sparse(**keywords).with_effect(effect)`."""
    base = Scenario.sparse(**keywords)
    if axis == "effect":
        return effect_points(base, effect)
    if axis == "sparsity":
        top = min(max(0.24 * base.n, keywords["sparsity"]), base.p)
        counts = _distinct(np.linspace(0, top, _POINTS))
        return [Point(s, Scenario.sparse(**{**keywords, "sparsity": s}), effect) for s in counts]
    sizes = _distinct(np.maximum(base.n * np.geomspace(1 / 4, 4, _POINTS), bounds.FEWEST_ROWS))
    return [Point(n, base.with_rows(n), effect) for n in sizes]


def effect_points(scenario: Scenario, effect: float) -> list[Point]:
    """Multiples of gamma, from 0 to beyond `effect`."""
    factors = np.linspace(0, 1.5 * max(np.ceil(effect / 1.5), 1), _POINTS).tolist()
    return [Point(factor, scenario, factor) for factor in factors]


def sweep_study(
    points: Sequence[Point],
    replications: int,
    test: str,
    taus: tuple[float, ...],
    design: str,
    seed: int,
) -> Study:
    """A study of every second point. `taus` is for the AMP test; the score test has its own."""
    setups = (
        Setup(at.scenario, at.effect, name, taus if name == "amp" else None, 0.05, design, seed)
        for at in points[::2]
        for name in chosen_tests(test)
    )
    return replace(Study.plan(setups, replications), theory_taus=taus if test == "score" else None)


def theory_levels(study: Study) -> tuple[float, ...]:
    """The expectile levels of the curves beside a study: the AMP test's, or any it was given."""
    by_test = {setup.test: setup.taus for setup in study.setups}
    chosen = None if by_test.get("score") == SCORE_TAUS else by_test.get("score")
    return by_test.get("amp") or study.theory_taus or chosen or PAPER_TAUS


def recover_sweep(study: Study) -> tuple[str, list[Point]] | None:
    """The axis and the points of a study whose cells, for each test, differ in one axis alone."""
    frame = study.to_frame()
    settings = frame[list(study.cells[0].describe())]
    varying = [
        name for name, count in settings.groupby("test").nunique().max().items() if count > 1
    ]
    if len(varying) != 1 or varying[0] not in AXES or frame[varying[0]].nunique() > _MOST_POINTS:
        return None
    axis = str(varying[0])
    points = {
        position: Point(position, setup.scenario, setup.effect)
        for position, setup in zip(frame[axis], study.setups, strict=True)
    }
    return axis, [points[position] for position in sorted(points)]


def _distinct(values: Any) -> list[int]:
    return sorted({round(value) for value in values.tolist()})
