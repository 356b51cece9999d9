"""Predicted and simulated power, in plain words."""

from collections.abc import Mapping

import pandas as pd

from npamp_core.quoting import percent
from npamp_core.scenarios.scenario import Scenario
from npamp_core.studies.planning import Requirement
from npamp_core.theory.power import PowerPrediction

OUTDATED_STUDY = (
    "Some of these counts are of a test that has since changed. If you extend the study, their "
    "samples are tested again from the first."
)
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
    rows = f"{needed.value:,.0f}"
    if not needed.reached:
        return (
            f"More than {rows}",
            f"The best that the search met is at {rows} rows: {_power(needed)}.",
        )
    return rows, f"With so many rows from the same population, {_power(needed)}."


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


def others_sentence(needed: Requirement) -> str:
    """What the test flags beside the drivers, at a simulated answer."""
    cell = needed.simulated
    if cell is None or not needed.reached or cell.driver_count == cell.setup.scenario.p:
        return ""
    size = cell.size()
    sentence = f"It then also flags {percent(float(f'{size.value:.2g}'))} of the other covariates"
    if cell.setup.test == "score" and cell.setup.scenario.rho and size.low > cell.setup.level:
        return f"{sentence}: it takes each alone, and cannot tell a driver from its neighbours."
    return f"{sentence}."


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
    if needed.simulated is None:
        return f"theory predicts a power of {needed.power:.0%}. So large a design is not simulated"
    rate = needed.simulated.power()
    return (
        f"the simulated power is {rate.value:.0%} (95% interval: {rate.low:.0%} to "
        f"{rate.high:.0%}, from {needed.simulated.replications:,} samples)"
    )
