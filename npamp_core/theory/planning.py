"""The inverse questions: the effect, and the number of rows, that a wanted power needs."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from npamp_core.arguments import probability
from npamp_core.errors import InputError
from npamp_core.scenarios import bounds
from npamp_core.scenarios.scenario import Scenario
from npamp_core.theory.power import mean_power
from npamp_core.theory.recursion import Form

_PRECISION = 0.01  # of the answer
_GROWTH = math.sqrt(2)
# Standard deviations of X gamma to search. At the last, 1 + X gamma is negative in 40% of rows.
_WEAKEST, _STRONGEST = 0.25, 4.0


@dataclass(frozen=True)
class Requirement:
    """The least `value` that gives the wanted power, and the `power` predicted there.

    Where `reached` is false no value does, and these are the best that the search met.
    """

    value: float
    power: float
    reached: bool


def detectable_effect(
    scenario: Scenario,
    power: float = 0.8,
    *,
    taus: Sequence[float] = (0.2, 0.8),
    level: float = 0.05,
    form: Form = "refined",
) -> Requirement:
    """The smallest multiple of `scenario.gamma` whose drivers are found with this mean power.

    Refined power peaks and then falls, since strong drivers add noise and turn 1 + X gamma
    negative. So a power can be out of reach at any effect.
    """
    check_goal(scenario, power, level)
    return least_sufficient(
        lambda factor: mean_power(scenario.with_effect(factor), taus, level, form),
        power,
        candidate_effects(scenario),
        lambda low, high: (low + high) / 2,
        floor=0.0,
    )


def rows_needed(
    scenario: Scenario,
    power: float = 0.8,
    *,
    taus: Sequence[float] = (0.2, 0.8),
    level: float = 0.05,
    form: Form = "refined",
) -> Requirement:
    """The smallest n that gives this mean power, with p and the population as they are.

    Effects stay the same for each standard deviation of a covariate: see `Scenario.with_rows`.
    """
    check_goal(scenario, power, level)
    sizes = np.geomspace(bounds.FEWEST_ROWS, bounds.MOST_ROWS, 9).round().astype(int).tolist()
    return least_sufficient(
        lambda n: mean_power(scenario.with_rows(int(n)), taus, level, form),
        power,
        sizes,
        lambda low, high: int(low + high) // 2,
        floor=bounds.FEWEST_ROWS,
    )


def candidate_effects(scenario: Scenario) -> list[float]:
    """The multiples of gamma that a search walks up."""
    strength = float(np.linalg.norm(scenario.gamma)) / math.sqrt(scenario.n)
    steps = round(math.log(_STRONGEST / _WEAKEST, _GROWTH)) + 1
    return list((np.geomspace(_WEAKEST, _STRONGEST, steps) / strength).tolist())


def check_goal(scenario: Scenario, power: float, level: float) -> None:
    """Refuse a power that no search could aim at."""
    if not Scenario.checked(scenario).drivers.size:
        raise InputError("gamma is all zeros, so there is nothing to detect. Give it a driver.")
    if probability(power, "power") <= probability(level, "level"):
        raise InputError(f"power is {power:g}, which chance alone gives. Ask for above {level:g}.")


def least_sufficient(
    power_at: Callable[[float], float],
    wanted: float,
    candidates: Sequence[float],
    between: Callable[[float, float], float],
    floor: float,
    precision: float = _PRECISION,
) -> Requirement:
    """Walk up the candidates to the first that is enough, then bisect below it."""
    low, best = floor, Requirement(floor, 0.0, False)
    for high in candidates:
        power = power_at(high)
        if power >= wanted:
            break
        low = high
        if power > best.power:
            best = Requirement(high, power, False)
    else:
        return best
    while high - low > precision * high and (middle := between(low, high)) > low:
        if (there := power_at(middle)) >= wanted:
            high, power = middle, there
        else:
            low = middle
    return Requirement(high, power, True)
