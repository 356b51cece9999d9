"""The chart behind `plot()` of a test of single covariates."""

from functools import lru_cache
from typing import cast

from npamp_core.arguments import one_of, probability
from npamp_core.errors import InputError
from npamp_core.expectile.amp_result import AmpResult
from npamp_core.expectile.covariate_test import CovariateTest
from npamp_core.report.figures import fits
from npamp_core.report.figures.slopes import slopes_chart
from npamp_core.report.figures.statistics import pvalue_map, qq_chart
from npamp_core.report.figures.style import Chart
from npamp_core.report.prose.labels import QUESTIONS
from npamp_core.scenarios.scenario import Scenario
from npamp_core.theory.recursion import Form
from npamp_core.theory.state_evolution import PredictedTrace, predict_trace

_prediction = lru_cache(maxsize=256)(predict_trace)


def covariate_chart(
    result: CovariateTest, kind: str, covariate: str | None, level: float, scenario: Scenario | None
) -> Chart:
    is_amp = isinstance(result, AmpResult)
    one_of(kind, "kind", ("map", "qq", "trace", "slopes") if is_amp else ("map", "qq"))
    level, test = probability(level, "level"), QUESTIONS["amp" if is_amp else "score"].test
    if covariate is not None and kind != "slopes":
        raise InputError(f'The plot "{kind}" is not of one covariate. Leave covariate out.')
    if scenario is not None and Scenario.checked(scenario).p != len(result.names):
        raise InputError(
            f"The scenario has {scenario.p:,} covariates, and the result {len(result.names):,}. "
            "Give the scenario that the sample was drawn from."
        )
    drivers = None if scenario is None else scenario.drivers
    if kind == "map":
        return pvalue_map(result, level, f"p-value map: {test}", drivers)
    if kind == "qq":
        return qq_chart(result.statistic, result.names, drivers, f"QQ-plot: {test}")
    amp = cast(AmpResult, result)
    if kind == "slopes":
        return slopes_chart(amp, amp.strongest if covariate is None else covariate, level, scenario)
    traces = predicted_traces(amp, scenario, "refined") if scenario else []
    return fits.fit_chart(amp.fits, "noise", {"refined": traces} if traces else None)


def predicted_traces(result: AmpResult, scenario: Scenario, form: Form) -> list[PredictedTrace]:
    """State evolution for each AMP fit, at its alpha. It holds for plain AMP alone."""
    if result.decorrelation != "none" or not result.fits[0].alpha:
        return []
    steps = min(max(len(fit.trace.change) for fit in result.fits), fits.EARLY_ITERATIONS)
    return [_prediction(scenario, fit.tau, fit.alpha, steps, form) for fit in result.fits]
