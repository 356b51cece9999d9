"""Predicted and simulated power, in plain words."""

from collections.abc import Mapping

import pandas as pd

from npamp_core.quoting import percent
from npamp_core.scenarios.scenario import Scenario
from npamp_core.studies.cells import Cell
from npamp_core.studies.planning import Simulated
from npamp_core.theory.planning import Requirement
from npamp_core.theory.power import PowerPrediction

_ENOUGH_ROWS = 200

WHY_THE_CURVES_DIFFER = (
    "Theorem 2 assumes that a driver moves each expectile slope by the full amount u γ. But the "
    "fit sees errors blurred by its own estimation noise, and that weakens the shift.",
    "It also leaves out the factor 1 + Xγ, which widens the noise as the effects grow. So real "
    "power levels off, and can fall, where Theorem 2 climbs towards 1.",
    "The refined theory keeps both terms, and allows for the sample size under heavy tails. The "
    "more covariates move the mean, the wider the gap.",
    "Theorem 2 assumes independent covariates. The refined theory counts only the part of a driver "
    "that its neighbours leave. Both average over designs, so one fixed design can stray.",
)


def power_headline(scenario: Scenario, prediction: PowerPrediction) -> tuple[str, str]:
    level = percent(prediction.level)
    if not scenario.drivers.size:
        chance = f"Each covariate is flagged by chance alone, {level} of the time."
        return "The spread is constant, so there is nothing to find", chance
    return (
        f"Expect the AMP test to find {prediction.refined:.0%} of the drivers",
        f"So says npamp's refined theory, testing each covariate at {level} with no adjustment. "
        f"The paper's Theorem 2 says {prediction.theorem2:.0%}.",
    )


def rows_sentence(needed: Requirement) -> tuple[str, str]:
    if not needed.reached:
        most = f"{needed.value:,.0f}"
        return f"More than {most}", f"The search ends at {most} rows, where {_power(needed)}."
    return f"{needed.value:,.0f}", f"With so many rows from the same population, {_power(needed)}."


def effect_sentence(scenario: Scenario, needed: Requirement) -> tuple[str, str]:
    change = f"{needed.value * scenario.largest_change:.0%}"
    alike = len({abs(value) for value in scenario.gamma[scenario.drivers]}) == 1
    driver = "a driver" if alike else f"the strongest driver ({needed.value:.2f} × your γ)"
    if not needed.reached:
        return (
            "Out of reach",
            f"At n = {scenario.n:,} the best change tried is {change} for one standard "
            f"deviation of {driver}, where {_power(needed)}. Add rows, or ask for less power.",
        )
    return (
        change,
        f"If one standard deviation of {driver} changes the spread by so much, then at "
        f"n = {scenario.n:,} {_power(needed)}.",
    )


def theory_caution(scenario: Scenario, rows: Requirement) -> list[str]:
    """Where `benchmarks.planning` finds that the theory promises too much."""
    if scenario.errors == "normal" and min(scenario.n, rows.value) >= _ENOUGH_ROWS:
        return []
    return [
        f"With errors that are not normal, or fewer than {_ENOUGH_ROWS} rows, the theory's power "
        "can be about 5 points too high. Simulate before you rely on it."
    ]


def check_sentence(cell: Cell) -> str:
    rate = cell.power()
    return (
        f"In {cell.replications} new samples of {cell.setup.scenario.n:,} rows the power was "
        f"{rate.value:.0%} (95% interval: {rate.low:.0%} to {rate.high:.0%})."
    )


def flags_sentence(counts: pd.DataFrame) -> str:
    """One sentence on `flag_counts`."""

    def span(column: str) -> str:
        least, most = counts[column].min(), counts[column].max()
        return f"{least} to {most}" if least < most else str(most or "none")

    return (
        f"Of the covariates, the paper's test flags {span('Normal p')}, where chance gives about "
        f"{span('By chance')}. Adjusting for their number leaves {span('Adjusted')}."
    )


def table_headline(averages: Mapping[str, tuple[float, float]]) -> str:
    """One sentence on a table of the paper, from each measure's mean: now, and as published."""
    parts = [
        f"{words} is {averages[name][0]:.{digits}f} (published: {averages[name][1]:.{digits}f})"
        for name, words, digits in (("power", "power", 2), ("size_homoscedastic", "size", 3))
        if name in averages
    ]
    if not parts:
        return "Only the published figures are drawn so far."
    return f"Over the rows computed so far, the mean {' and the mean '.join(parts)}."


def _power(needed: Requirement) -> str:
    if isinstance(needed, Simulated):
        return (
            f"the simulated power is {needed.power:.0%} (95% interval: {needed.low:.0%} to "
            f"{needed.high:.0%}, from {needed.replications} samples)"
        )
    return f"the predicted power is {needed.power:.0%}"
