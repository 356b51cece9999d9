"""The inverse questions: the effect, and the number of rows, that a wanted power needs.

Theory gives a first answer. It describes large samples, and can promise too much with few rows,
extreme levels or heavy tails, so simulation settles the answer.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Literal, TypeAlias

import numpy as np

from npamp_core.arguments import one_of, probability
from npamp_core.arrays import Progress
from npamp_core.errors import InputError
from npamp_core.expectile.amp import PAPER_TAUS
from npamp_core.scenarios import bounds
from npamp_core.scenarios.scenario import Scenario
from npamp_core.studies import planning
from npamp_core.studies.planning import Requirement, Search
from npamp_core.studies.setups import TESTS, Setup
from npamp_core.theory.power import mean_power

Basis: TypeAlias = Literal["simulated", "refined", "paper"]

_PRECISION = 0.01  # of theory's answer
_GROWTH = math.sqrt(2)
# Standard deviations of X gamma to search. At the last, 1 + X gamma is negative in 40% of rows.
_WEAKEST, _STRONGEST = 0.25, 4.0


def rows_needed(
    scenario: Scenario,
    power: float = 0.8,
    *,
    taus: Sequence[float] | None = None,
    level: float = 0.05,
    form: Basis = "simulated",
    test: str = "amp",
    seed: int = 0,
    workers: int | None = None,
    progress: Progress | None = None,
) -> Requirement:
    """The n that gives this mean power, with p and the population as they are.

    Effects stay the same for each standard deviation of a covariate: see `Scenario.with_rows`.
    `form` is "simulated", or "refined" or "paper" for that theory alone. The AMP test also gets the
    refined theory's answer where its samples are too large to simulate. The other keywords are
    those of `run_study`.
    """
    predicted = _theory(scenario, power, taus, level, form, test)
    sizes = np.geomspace(bounds.FEWEST_ROWS, bounds.MOST_ROWS, 9).round().tolist()
    first = _least_sufficient(
        lambda n: predicted(scenario.with_rows(int(n))), power, sizes, bounds.FEWEST_ROWS, int
    )
    most = min(_most_entries() // scenario.p, bounds.MOST_ROWS)
    if form != "simulated" or (test == "amp" and first.value > most):
        return first
    search = Search(
        lambda n: Setup(scenario.with_rows(int(n)), 1.0, test, _levels(taus), level, seed=seed),
        bounds.FEWEST_ROWS,
        most,
        longest_jump=2.0,
        rounded=round,
    )
    return search.settle(power, first.value, workers, progress)


def detectable_effect(
    scenario: Scenario,
    power: float = 0.8,
    *,
    taus: Sequence[float] | None = None,
    level: float = 0.05,
    form: Basis = "simulated",
    test: str = "amp",
    seed: int = 0,
    workers: int | None = None,
    progress: Progress | None = None,
) -> Requirement:
    """The smallest multiple of `scenario.gamma` whose drivers are found with this mean power.

    Power peaks and then falls, since strong drivers add noise and turn 1 + X gamma negative. So a
    power can be out of reach at any effect. The keywords are those of `rows_needed`.
    """
    predicted = _theory(scenario, power, taus, level, form, test)
    strength = float(np.linalg.norm(scenario.gamma)) / math.sqrt(scenario.n)
    steps = round(math.log(_STRONGEST / _WEAKEST, _GROWTH)) + 1
    factors = (np.geomspace(_WEAKEST, _STRONGEST, steps) / strength).tolist()
    first = _least_sufficient(
        lambda factor: predicted(scenario.with_effect(factor)), power, factors, 0.0, float
    )
    if form != "simulated" or (test == "amp" and scenario.n * scenario.p > _most_entries()):
        return first
    search = Search(
        lambda factor: Setup(
            scenario.with_effect(factor), 1.0, test, _levels(taus), level, seed=seed
        ),
        factors[0] / 1000,
        factors[-1],
        longest_jump=_GROWTH,
    )
    # Without an answer from theory, the search climbs from below the peak.
    start = first.value if first.reached else first.value / 2
    return search.settle(power, start, workers, progress)


def _theory(
    scenario: Scenario,
    power: float,
    taus: Sequence[float] | None,
    level: float,
    form: Basis,
    test: str,
) -> Callable[[Scenario], float]:
    """The predicted power of a scenario, once the question is checked.

    The score test has no theory. It takes each covariate alone, so its search starts from the AMP
    test's answer for uncorrelated covariates.
    """
    if not Scenario.checked(scenario).drivers.size:
        raise InputError("gamma is all zeros, so there is nothing to detect. Give it a driver.")
    if probability(power, "power") <= probability(level, "level"):
        raise InputError(f"power is {power:g}, which chance alone gives. Ask for above {level:g}.")
    one_of(form, "form", ("simulated", "refined", "paper"))
    if one_of(test, "test", TESTS) == "amp":
        levels = PAPER_TAUS if taus is None else taus
        return lambda at: mean_power(at, levels, level, "paper" if form == "paper" else "refined")
    if form != "simulated":
        raise InputError('No theory predicts the score test\'s power. Use form="simulated".')
    return lambda at: mean_power(replace(at, rho=0.0), PAPER_TAUS, level, "refined")


def _levels(taus: Sequence[float] | None) -> tuple[float, ...] | None:
    return None if taus is None else tuple(taus)


def _most_entries() -> int:
    """Of one sample."""
    return planning.MOST_ENTRIES // planning.FEWEST_REPLICATIONS


def _least_sufficient(
    power_at: Callable[[float], float],
    wanted: float,
    candidates: Sequence[float],
    floor: float,
    rounded: Callable[[float], float],
) -> Requirement:
    """Walk up the candidates to the first that is enough, then bisect below it."""
    low, best = floor, Requirement(floor, 0.0, False)
    for high in map(rounded, candidates):
        power = power_at(high)
        if power >= wanted:
            break
        low = high
        if power > best.power:
            best = Requirement(high, power, False)
    else:
        return best
    while high - low > _PRECISION * high and (middle := rounded((low + high) / 2)) > low:
        if (there := power_at(middle)) >= wanted:
            high, power = middle, there
        else:
            low = middle
    return Requirement(high, power, True)
