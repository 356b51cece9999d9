import numpy as np
import plotly.graph_objects as go
import pytest
from scipy import stats

import npamp_core as npamp
from npamp_core.report import analysis_view
from npamp_core.report.figures import statistics
from npamp_core.report.figures.fits import VIEWS
from npamp_core.report.figures.residuals import residual_chart
from npamp_core.report.trial_report import trial_report
from npamp_core.report.trial_view import Trial
from npamp_core.theory.state_evolution import predict_trace
from npamp_ui.widgets.scenario_controls import Experiment

EXPERIMENT = Experiment(n=120, p=150, gamma=1.2, errors="t3", seed=2)


@pytest.fixture(scope="module")
def trial():
    return Trial.run(EXPERIMENT.scenario(), 2, {"amp": (0.2, 0.8), "score": (0.1, 0.5, 0.9)})


def traces(chart):
    """By name, after Plotly has validated them."""
    go.Figure(chart.figure.to_dict())
    return {trace.name: trace for trace in chart.figure.data}


def test_the_map_puts_each_p_value_at_its_covariate_and_marks_the_drivers(trial):
    chart, result = trial.map_chart("amp"), trial.results["amp"]
    drawn = {}
    for trace in chart.figure.data:
        if trace.mode == "markers":
            drawn |= dict(zip(trace.customdata, trace.y, strict=True))
            assert list(trace.x) == [position + 1 for position in trace.customdata]
    expected = 2 * stats.norm.sf(abs(result.statistic))
    np.testing.assert_allclose([10 ** -drawn[j] for j in range(150)], expected)
    named = traces(chart)
    assert list(named["true driver"].customdata) == list(trial.scenario.drivers)
    assert 10 ** -named["adjusted"].y[0] == pytest.approx(0.05 / 150)


def test_a_map_of_50000_covariates_stays_small_and_keeps_the_strongest():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(30, 50_000))
    result = npamp.score_test(X, rng.normal(size=30))
    chart = statistics.pvalue_map(result, 0.05, "map")
    drawn = [j for trace in chart.figure.data for j in trace.customdata or ()]
    assert set(drawn) == set(np.argsort(result.pvalue)[: statistics.MOST_POINTS])
    assert "the other 49,000" in traces(chart)
    assert len(statistics.qq_chart(result.statistic).figure.data[2].x) < 200


def test_the_qq_band_holds_95_percent_of_normal_order_statistics():
    count, runs = 20, 4000
    samples = np.sort(np.random.default_rng(1).normal(size=(runs, count)), axis=1)
    band = np.array(traces(statistics.qq_chart(samples[0]))["95% band"].y)
    inside = (samples > band[:count]) & (samples < band[count:][::-1])
    assert np.abs(inside.mean(axis=0) - 0.95).max() < 4 * np.sqrt(0.95 * 0.05 / runs)


def test_state_evolution_is_drawn_for_the_fits_own_alpha(trial):
    named, fit = traces(trial.fit_chart("noise", True)), trial.results["amp"].fits[1]
    drawn = named["state evolution, τ = 0.8"].y
    predicted = predict_trace(trial.scenario, 0.8, fit.alpha, len(drawn))
    np.testing.assert_allclose(drawn, predicted.noise_level)
    assert named["τ = 0.8"].y[0] == fit.trace.noise_level[0]
    for view in VIEWS:
        assert "τ = 0.2" in traces(trial.fit_chart(view, False))


def test_residual_lines_use_every_row_and_the_plot_keeps_the_outlier():
    rng = np.random.default_rng(2)
    x = rng.uniform(1, 3, 50_000)
    residuals = x * rng.normal(size=x.size)
    residuals[123] = 40
    named = traces(residual_chart(x, residuals, "x", (0.2, 0.8)))
    assert len(named[""].x) <= statistics.MOST_POINTS
    assert max(named[""].y) == 40
    slope = np.diff(named["τ = 0.8"].y) / np.diff(named["τ = 0.8"].x)
    assert slope.item() == pytest.approx(0.5492, abs=0.07)  # the normal's 0.8-expectile; 4 s.e.


def test_the_pairs_map_has_a_dot_for_each_rejection(planted):
    pairs = [(0.2, 0.8), (0.6, 0.8)]
    analysis = npamp.analyze(planted.drop(columns="y"), planted["y"], pairs=pairs, resamples=99)
    marks = traces(statistics.pairs_map(analysis.pairs, 0.05))[""]
    assert sum(marks.marker.opacity) == np.trace(analysis.overlaps())
    fitted = traces(analysis_view.residuals_chart(analysis, analysis_view.FITTED_MEAN))[""]
    np.testing.assert_allclose(np.add(fitted.x, fitted.y), planted["y"], atol=1e-12)


def test_explores_script_repeats_its_numbers_exactly(trial):
    names = {}
    exec(trial.script(EXPERIMENT.scenario_keywords()), names)
    for test, result in trial.results.items():
        np.testing.assert_array_equal(names[test].pvalue, result.pvalue)


def test_explores_report_has_the_verdict_plots_and_references(trial):
    html = trial_report(trial, EXPERIMENT.scenario_keywords(), 0, "noise", False).to_html()
    assert html.count('class="figure"') == 7
    for words in (trial.headline(), "arXiv:2311.05056", "Holm, S.", "Scenario.sparse", "numba"):
        assert words in html
