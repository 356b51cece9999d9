"""Predicted power in plain words. Each function returns a headline and a detail."""

import math

import numpy as np

from npamp_core.scenarios.scenario import Scenario
from npamp_core.theory.planning import Requirement
from npamp_core.theory.power import PowerPrediction

WHY_THE_CURVES_DIFFER = (
    "Theorem 2 assumes that a driver moves each expectile slope by the full amount u γ. But the "
    "fit sees errors blurred by its own estimation noise, and that weakens the shift.",
    "It also leaves out the factor 1 + Xγ, which widens the noise as the effects grow. So real "
    "power levels off, and can fall, where Theorem 2 climbs towards 1.",
    "The refined theory keeps both terms, and allows for the sample size under heavy tails. The "
    "more covariates move the mean, the wider the gap.",
    "Both assume independent Gaussian covariates and average over designs. With one fixed design, "
    "or correlated covariates, the points can stray from the refined curve.",
)


def power_headline(scenario: Scenario, prediction: PowerPrediction) -> tuple[str, str]:
    level = f"{100 * prediction.level:g}%"
    if not scenario.drivers.size:
        chance = f"Each covariate is flagged by chance alone, {level} of the time."
        return "The spread is constant, so there is nothing to find", chance
    return (
        f"Expect the AMP test to find {prediction.refined:.0%} of the drivers",
        f"That is the refined theory, with each covariate tested at {level} and no adjustment for "
        f"testing many. The paper's Theorem 2 predicts {prediction.theorem2:.0%}.",
    )


def rows_sentence(needed: Requirement) -> tuple[str, str]:
    if not needed.reached:
        return "Out of reach", f"Even {needed.value:,.0f} rows give only {needed.power:.0%}."
    return (
        f"{needed.value:,.0f}",
        f"With this many rows from the same population, the predicted power is {needed.power:.0%}.",
    )


def effect_sentence(scenario: Scenario, needed: Requirement) -> tuple[str, str]:
    if not needed.reached:
        return (
            "Out of reach",
            f"At n = {scenario.n:,} power peaks at about {needed.power:.0%}, near "
            f"{needed.value:.2g} times your γ. Stronger drivers add more noise than signal. "
            "Add rows, or ask for less power.",
        )
    strongest = needed.value * np.abs(scenario.gamma).max() / math.sqrt(scenario.n)
    return (
        f"{needed.value:.2f} × your γ",
        f"One standard deviation of the strongest driver then changes the spread by "
        f"{strongest:.0%}, and the predicted power is {needed.power:.0%}.",
    )
