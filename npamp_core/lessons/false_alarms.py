"""Lesson 6: among 500 tests some reject by chance, unless the threshold allows for that."""

from dataclasses import dataclass
from functools import cache, lru_cache

import numpy as np
from scipy.special import ndtri

from npamp_core.arrays import Floats, Ints
from npamp_core.design.prepare import prepare_design
from npamp_core.expectile.amp import AmpPlan
from npamp_core.lessons.slide import LEVEL, Slide, chart, rules
from npamp_core.report.figures import style
from npamp_core.report.figures.style import Chart
from npamp_core.scenarios.scenario import Scenario

MOST_SAMPLES = 300
SCENARIO = Scenario.sparse(gamma=())


@dataclass(frozen=True)
class Alarms:
    adjusted: bool
    threshold: float  # for |T|
    latest: Floats  # the last sample's statistics
    counts: Ints  # the false alarms in each sample
    expected: float  # in one sample


def run(samples: int, adjusted: bool) -> Alarms:
    """The first `samples` of one sequence, with the threshold of Bonferroni if `adjusted`."""
    statistics = np.array([_statistics(number) for number in range(samples)])
    chance = LEVEL / SCENARIO.p if adjusted else LEVEL
    threshold = float(-ndtri(chance / 2))
    counts = (np.abs(statistics) >= threshold).sum(axis=1)
    return Alarms(adjusted, threshold, statistics[-1], counts, chance * SCENARIO.p)


@cache
def _design() -> tuple[Floats, AmpPlan]:
    X, y = SCENARIO.sample(0)
    return X, AmpPlan.build(prepare_design(X, y), decorrelate=False)


@lru_cache(maxsize=MOST_SAMPLES)
def _statistics(number: int) -> Floats:
    X, plan = _design()
    return plan.test(SCENARIO.sample_response(X, number + 1)).statistic


def present(found: Alarms) -> Slide:
    samples, alarmed = found.counts.size, int(np.count_nonzero(found.counts))
    latest = int(found.counts[-1])
    alarms = f"{latest or 'no'} false alarm{'' if latest == 1 else 's'}"
    if samples == 1:
        headline = f"Nothing drives the spread, and this sample has {alarms}"
        seen = "Draw more samples to see how much of this is luck."
    else:
        verb = "has" if alarmed == 1 else "have"
        headline = f"{alarmed} of {samples} samples {verb} a false alarm"
        digits = 2 if found.adjusted else 1
        seen = (
            f"These samples average {found.counts.mean():.{digits}f}, and the latest has {alarms}."
        )
    if found.adjusted:
        rule = (
            f"Bonferroni tests each covariate at 5% / {SCENARIO.p}, which takes |T| > "
            f"{found.threshold:.2f}. Chance then gives {found.expected:g} false alarms a sample, "
            "so about one sample in twenty should have any."
        )
        moral = "The price is that weak drivers are missed."
    else:
        rule = (
            f"A test at 5% flags |T| > {found.threshold:.2f}, so chance alone gives "
            f"{found.expected:g} false alarms in {SCENARIO.p} tests, on average."
        )
        moral = "A list of covariates with p < 0.05 is no evidence by itself."
    return Slide((_latest_chart(found), _counts_chart(found)), headline, f"{rule} {seen} {moral}")


def _latest_chart(found: Alarms) -> Chart:
    numbers, flagged = np.arange(1, SCENARIO.p + 1), np.abs(found.latest) >= found.threshold
    quiet, reach = style.faded(style.BLUE, 0.55), max(5.0, np.abs(found.latest).max() + 0.3)
    bounds, span = (-found.threshold, found.threshold), (0, SCENARIO.p + 1)
    return chart(
        f"Sample {found.counts.size}: one test for each covariate",
        "The spread is constant, so every point beyond the dashed lines is a false alarm.",
        [
            style.points(numbers[~flagged], found.latest[~flagged], "Not flagged", quiet, 5),
            style.points(numbers[flagged], found.latest[flagged], "False alarm", style.RED, 9),
            rules("y", bounds, span, "Threshold", style.GREY, "dash"),
        ],
        "Covariate",
        "Test statistic T",
        yaxis={"range": [-reach, reach]},
    )


def _counts_chart(found: Alarms) -> Chart:
    samples = found.counts.size
    span = (0.4, max(samples, 10) + 0.6)
    bars = {
        "type": "bar",
        "x": np.arange(1, samples + 1),
        "y": found.counts,
        "width": 0.8 if samples <= 30 else 1,
        "name": "False alarms",
        "marker": {"color": style.RED, "line": {"width": 0}},
    }
    top = max(3 if found.adjusted else 40, found.counts.max() + 0.5)
    return chart(
        "False alarms in each sample so far",
        "Each bar is a new draw of the errors, on the same covariates. No bar means no alarm.",
        [bars, rules("y", [found.expected], span, "Expected", style.BLUE, "dash")],
        "Sample",
        "False alarms",
        xaxis={"range": span},
        yaxis={"range": [0, top], "dtick": 1 if found.adjusted else 10},
    )
