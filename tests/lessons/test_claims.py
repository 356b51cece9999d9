"""What each lesson says is true, checked against something other than its own code."""

import re

import numpy as np
import plotly.graph_objects as go
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from npamp_core.lessons import (
    breusch_pagan,
    correlation,
    curved_mean,
    evolution,
    expectiles,
    false_alarms,
    fanning,
    onsager,
    power,
)
from npamp_core.lessons.slide import histogram
from npamp_core.scenarios.laws import LAWS


@settings(derandomize=True, deadline=None, max_examples=40)
@given(st.floats(0.05, 0.95), st.floats(0, expectiles.FURTHEST_PULL))
def test_the_expectile_balances_and_follows_an_outlier_that_the_quantile_ignores(tau, pull):
    found = expectiles.run(tau, pull)
    assert found.expectile == pytest.approx(stats.expectile(found.values, tau))
    assert tau * found.above == pytest.approx((1 - tau) * found.below)
    assert found.quantile == expectiles.run(tau, 0).quantile
    # The outlier has at least the share min(1, tau / (1 - tau)) / n of the weight.
    least = pull * min(1, tau / (1 - tau)) / expectiles.COUNT
    assert found.expectile - found.unpulled_expectile >= least - 1e-9


@pytest.mark.parametrize(("tau", "place"), [(0.45, "below"), (0.5, "which is"), (0.55, "above")])
def test_the_expectile_is_placed_against_the_mean(tau, place):
    found = expectiles.run(tau, 20)
    assert f"{place} the mean" in expectiles.present(found).headline
    assert np.sign(round(found.expectile - found.values.mean(), 9)) == np.sign(tau - 0.5)


@pytest.mark.parametrize("errors", LAWS)
@pytest.mark.parametrize("gamma", [-1.0, 0.0, 1.0])
def test_fitted_slopes_scatter_around_the_true_ones(errors, gamma):
    runs = [fanning.run(gamma, errors, seed) for seed in range(16)]
    slopes = np.array([run.slopes for run in runs])
    error = slopes.std(axis=0, ddof=1) / np.sqrt(len(runs))
    assert (np.abs(slopes.mean(axis=0) - runs[0].true_slopes) < 4.5 * error).all()
    assert (np.sign(np.diff(runs[0].true_slopes)) == gamma).all()


@pytest.mark.parametrize(
    ("gamma", "pvalue", "phrases"),
    [
        (0.0, 0.5, ("parallel", "down to chance")),
        (0.0, 0.01, ("parallel", "false alarm")),
        (0.5, 0.01, ("to the right", "detects")),
        (-0.1, 0.5, ("to the left", "misses")),
    ],
)
def test_the_fan_is_described_by_the_truth_and_the_test_by_its_pvalue(gamma, pvalue, phrases):
    found = fanning.Fan(**vars(fanning.run(gamma, "normal")) | {"pvalue": pvalue})
    slide = fanning.present(found)
    assert phrases[0] in slide.headline
    assert phrases[1] in slide.takeaway


def test_the_breusch_pagan_statistic_is_n_r_squared():
    X, _, responses = breusch_pagan._samples()
    regressors, y = np.c_[np.ones(len(X)), X[:, :5]], responses[1, 0]
    hat = regressors @ np.linalg.pinv(regressors)
    squares = (y - hat @ y) ** 2
    r = np.corrcoef(squares, hat @ squares)[0, 1]
    found = breusch_pagan.run(5)
    assert found.statistics[1, 0] == pytest.approx(len(y) * r**2)
    assert found.critical_value == pytest.approx(stats.chi2.isf(0.05, 5))


def test_breusch_pagan_loses_its_power_where_the_amp_test_keeps_it():
    few, many, too_many = (breusch_pagan.run(p) for p in (5, 79, 150))
    assert few.rejected[1] > 0.85
    assert many.statistics.max() <= breusch_pagan.ROWS < many.critical_value
    assert "No data could make it reject" in breusch_pagan.present(many).takeaway
    assert not too_many.statistics.any()
    assert "Every residual is zero" in breusch_pagan.present(too_many).takeaway
    for found in (few, many, too_many):
        assert found.rejected_by_amp[1] > 0.7
        assert found.rejected_by_amp[0] < 0.05 + 4 * np.sqrt(0.05 * 0.95 / breusch_pagan.SAMPLES)


@pytest.mark.parametrize("iteration", range(1, onsager.ITERATIONS + 1))
def test_amp_errors_are_the_predicted_gaussian_only_with_the_onsager_term(iteration):
    on, off = onsager.run(iteration, True), onsager.run(iteration, False)
    assert stats.shapiro(on.errors).pvalue > 0.001
    # Four standard errors of the spread of 1,000 rows and 2,000 estimates.
    assert on.errors.std() == pytest.approx(on.predicted_sd, rel=0.11)
    if iteration == 1:
        assert np.array_equal(on.debiased, off.debiased)
    if iteration >= 3:
        assert off.errors.std() > 1.5 * off.predicted_sd
        assert "times as wide" in onsager.present(off).headline


@pytest.mark.parametrize("share", [0.02, 0.2])
def test_state_evolution_predicts_the_noise_and_does_better_with_more_rows(share):
    small, large = (evolution.run(n, share) for n in (min(evolution.SIZES), max(evolution.SIZES)))
    error = large.observed.std(axis=0, ddof=1) / np.sqrt(evolution.SAMPLES)
    assert (np.abs(large.observed.mean(axis=0) - large.predicted) < 4.5 * error).all()
    assert large.typical_gap < small.typical_gap
    assert (np.diff(large.predicted) <= 0).all()
    # From beta = 0, zeta^2 is at least the variance of y, and not far above it.
    beta = evolution.wide_scenario(large.n, share).beta
    assert 1 <= large.predicted[0] / np.sqrt(beta @ beta / large.n + 0.25) < 1.15


def test_chance_flags_25_of_500_and_bonferroni_one_sample_in_twenty():
    raw, adjusted = false_alarms.run(200, False), false_alarms.run(200, True)
    assert raw.counts.mean() == pytest.approx(25, abs=4 * raw.counts.std() / np.sqrt(200))
    assert adjusted.threshold == pytest.approx(stats.norm.isf(0.05 / 1000))
    alarmed = np.count_nonzero(adjusted.counts)
    assert stats.binomtest(alarmed, 200, 0.05).pvalue > 0.001
    assert false_alarms.present(adjusted).headline.startswith(f"{alarmed} of 200 samples")
    assert np.array_equal(false_alarms.run(3, False).counts, raw.counts[:3])


@pytest.mark.parametrize(("strength", "sparsity"), [(0.5, 60), (6.0, 0)])
def test_simulation_sides_with_the_refined_theory(strength, sparsity):
    found = power.run(strength, sparsity)
    paper, refined = found.theorem2, found.refined
    assert paper.gap == pytest.approx(strength * 2 * 0.5 * 0.5492, rel=0.01)  # N(0, 1)'s expectile
    assert refined.gap < paper.gap
    assert (found.curves[1:, 1] < found.curves[1:, 0]).all()
    for forecast in (paper, refined):
        tails = stats.norm.cdf(np.array([1, -1]) * forecast.mean_statistic - 1.959964)
        assert forecast.power == pytest.approx(tails.sum())
    means = found.statistics.mean(axis=1)
    error = means.std(ddof=1) / np.sqrt(power.SAMPLES)
    assert means.mean() == pytest.approx(refined.mean_statistic, abs=4 * error)
    noisier = "adds noise" in power.present(found).takeaway
    assert noisier == ((strength, sparsity) == (6.0, 0))


def test_a_histogram_does_not_inflate_its_bars_for_values_beyond_its_edges():
    bars = histogram(np.array([0.5, 1.5, 1.5, 9.0]), np.array([0.0, 1, 3]), "", "#000000")
    assert bars["y"].tolist() == [0.25, 0.25]


@pytest.mark.parametrize(
    ("lesson", "extremes"),
    [
        (expectiles, [(0.05, 0.0), (0.95, 20.0)]),
        (fanning, [(-1.0, "mix3"), (0.0, "lognormal")]),
        (breusch_pagan, [(5,), (150,)]),
        (onsager, [(1, True), (2, False), (12, False)]),
        (evolution, [(100, 0.2), (600, 0.02)]),
        (false_alarms, [(1, True), (200, False)]),
        (power, [(0.0, 0), (6.0, 0)]),
    ],
)
def test_slides_are_whole_at_the_ends_of_their_controls(lesson, extremes):
    for values in extremes:
        slide = lesson.present(lesson.run(*values))
        assert not re.search(r"\b(nan|inf)\b|[-−]0\.0+\b", f"{slide.headline} {slide.takeaway}")
        for chart in slide.charts:
            layout = go.Figure(chart.figure.to_dict()).layout  # validates
            assert layout.xaxis.title.text
            assert layout.yaxis.title.text


def test_a_curve_fools_a_straight_line_and_not_a_fit_that_bends():
    runs = [curved_mean.run(0.8, seed) for seed in range(6)]
    assert all(run.analyses["linear"].rejects for run in runs)
    # At 5%, three or more alarms in six have a chance of 0.002.
    assert sum(run.analyses["flexible"].rejects for run in runs) <= 2
    found = runs[0]
    straight, bent = (curved_mean.present(found, flexible) for flexible in (False, True))
    assert "false alarm" in straight.headline
    assert "no uneven spread" in bent.headline
    _, _, fitted = straight.charts[0].spec["data"]
    line = np.polyval(np.polyfit(found.x, found.y, 1), fitted["x"])
    assert np.abs(fitted["y"] - line).max() < 0.5
    _, truth, fitted = bent.charts[0].spec["data"]
    assert np.abs(np.subtract(fitted["y"], truth["y"])).mean() < 0.18  # twice sqrt(3 / 400)


@pytest.mark.parametrize("curvature", [0.1, 0.8])
def test_residuals_are_called_largest_at_the_ends_only_where_the_plot_shows_it(curvature):
    slide = curved_mean.present(curved_mean.run(curvature, 0), flexible=False)
    (sizes,) = (trace["y"] for trace in slide.charts[1].spec["data"] if "hovertext" in trace)
    at_an_end = np.argmax(sizes) in (0, len(sizes) - 1)
    assert ("largest there" in slide.takeaway) == at_an_end == (curvature > 0.1)


def test_only_the_nodewise_residual_both_finds_the_driver_and_clears_its_neighbours():
    found = correlation.run(0.6)
    ignored, puffer, own = map(found.driver_and_neighbours, found.statistics)
    assert ignored[1] > 0.4
    assert own[1] < 0.05 + 3 * 0.02  # of 120 tests
    assert own[0] > max(puffer[0], 0.8)
    assert f"{ignored[1]:.0%}" in correlation.present(found).headline
