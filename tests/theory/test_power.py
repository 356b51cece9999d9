import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from npamp_core import InputError, Scenario, predict_power, run_study
from npamp_core.scenarios.laws import LAWS
from npamp_core.theory.planning import detectable_effect, rows_needed
from npamp_core.theory.power import power_map
from npamp_core.theory.state_evolution import state_evolution

PAPER = Scenario.sparse()


def test_theorem_two_is_the_printed_formula():
    point, delta = state_evolution(PAPER, form="paper"), np.array([1, -1])
    sample = stats.norm.ppf((np.arange(100_000) + 0.5) / 100_000, scale=0.5)
    u = [stats.expectile(sample, tau) for tau in (0.2, 0.8)]
    shift = PAPER.gamma * (delta @ u) / np.sqrt(delta @ point.covariance @ delta)
    z = stats.norm
    expected = 1 - z.cdf(z.ppf(0.95) - shift) + z.cdf(z.ppf(0.05) - shift)
    found = predict_power(PAPER, level=0.1)
    assert found.theorem2_by_covariate == pytest.approx(expected, abs=0.002)
    assert found.theorem2 == pytest.approx(expected[PAPER.drivers].mean(), abs=0.002)
    assert type(found.theorem2) is type(found.refined) is float


@pytest.mark.parametrize(("sparsity", "errors"), [(5, "normal"), (40, "mix1")])
def test_the_refined_curve_matches_simulation_and_theorem_two_does_not(sparsity, errors):
    scenario = Scenario.sparse(sparsity=sparsity, errors=errors)
    predicted, simulated = predict_power(scenario), run_study(scenario, 200, seed=1).power
    # The standard error is 0.015, beside the 0.03 that n = 250 is from the limit.
    assert predicted.refined == pytest.approx(simulated, abs=0.07)
    assert predicted.theorem2 > simulated + 0.1


def test_without_drivers_power_is_the_level():
    found = predict_power(PAPER.with_effect(0), level=0.01)
    assert found.theorem2 == found.refined == 0.01
    assert found.refined_by_covariate == pytest.approx(np.full(500, 0.01))


def test_mirrored_laws_have_equal_power_at_mirrored_levels():
    high = predict_power(Scenario.sparse(errors="mix1"), taus=(0.1, 0.6))
    low = predict_power(Scenario.sparse(errors="mix2"), taus=(0.4, 0.9))
    assert (high.refined, high.theorem2) == pytest.approx((low.refined, low.theorem2), abs=1e-4)


def test_correlation_is_noted():
    assert "independent covariates" in predict_power(Scenario.sparse(rho=0.5)).notes[0]
    assert not predict_power(PAPER).notes


def test_another_level_needs_no_new_prediction():
    assert predict_power(PAPER).at_level(0.01).refined == predict_power(PAPER, level=0.01).refined


def test_the_map_agrees_with_single_predictions():
    found = power_map(Scenario.sparse(errors="lognormal"), taus=(0.1, 0.3, 0.9))
    single = {
        pair: predict_power(Scenario.sparse(errors="lognormal"), taus=pair).refined
        for pair in [(0.1, 0.3), (0.1, 0.9), (0.3, 0.9)]
    }
    assert found.power[np.triu_indices(3, 1)] == pytest.approx(list(single.values()), abs=1e-4)
    assert found.best_pair == max(single, key=single.get) == tuple(found.to_frame().iloc[0, :2])


def test_the_inverse_questions_invert_the_prediction():
    effect = detectable_effect(PAPER, 0.5, form="refined")
    rows = rows_needed(PAPER, 0.8, form="refined")
    assert effect.reached
    assert rows.reached
    assert predict_power(PAPER.with_effect(effect.value)).refined >= 0.5
    assert predict_power(PAPER.with_effect(0.97 * effect.value)).refined < 0.5
    assert predict_power(PAPER.with_rows(int(rows.value))).refined >= 0.8
    assert predict_power(PAPER.with_rows(int(0.95 * rows.value))).refined < 0.8


@pytest.mark.parametrize("form", ["refined", "simulated"])
def test_a_power_out_of_reach_is_said_to_be(form):
    found = detectable_effect(Scenario.sparse(60, 40, sparsity=15), 0.95, form=form)
    assert not found.reached
    assert 0.05 < found.power < 0.95


def test_theory_counts_the_noise_that_correlated_drivers_add():
    scenario = Scenario.sparse(p=20, rho=0.8).with_growth(0.2).with_rows(850)
    # 750 tests: a standard error of 0.02. Leaving the correlation out predicts 0.80.
    simulated = run_study(scenario, 150, workers=1).power
    assert predict_power(scenario).refined == pytest.approx(simulated, abs=0.06)


def test_simulation_settles_a_plan_where_theory_promises_too_much():
    scenario, keywords = Scenario.sparse(p=20).with_growth(0.2), {"taus": (0.05, 0.95)}
    rows = rows_needed(scenario, workers=1, **keywords)
    effect = detectable_effect(scenario, 0.6, workers=1, **keywords)
    assert rows.value > 1.2 * rows_needed(scenario, form="refined", **keywords).value
    for planned, wanted in (
        (scenario.with_rows(rows.value), 0.8),
        (scenario.with_effect(effect.value), 0.6),
    ):
        # The plan and this check each have a standard error of 0.012, and a plan may be 0.012 off.
        found = run_study(planned, 300, seed=1, workers=1, **keywords)
        assert found.power == pytest.approx(wanted, abs=0.055)


def test_a_design_too_large_to_simulate_gets_the_theorys_plan():
    scenario = Scenario.sparse(p=20_000).with_growth(0.1)
    assert rows_needed(scenario) == rows_needed(scenario, form="refined")


@pytest.mark.parametrize(
    "call",
    [
        lambda: predict_power(PAPER, taus=(0.5, 0.5)),
        lambda: predict_power(PAPER, level=1),
        lambda: predict_power("paper"),
        lambda: rows_needed(PAPER.with_effect(0)),
        lambda: detectable_effect(PAPER, 0.04),
        lambda: rows_needed(PAPER, test="score", form="refined"),
    ],
)
def test_bad_settings_are_refused(call):
    with pytest.raises(InputError):
        call()


@settings(derandomize=True, deadline=None, max_examples=10)
@given(
    n=st.sampled_from([20, 250, 5000]),
    p=st.sampled_from([5, 500, 5000]),
    share=st.sampled_from([0, 0.02, 1]),
    effect=st.floats(0.01, 30),
    errors=st.sampled_from(list(LAWS)),
    taus=st.sampled_from([(0.01, 0.99), (0.45, 0.5), (0.1, 0.5, 0.9)]),
)
def test_any_scenario_gives_a_probability(n, p, share, effect, errors, taus):
    scenario = Scenario.sparse(n, p, int(share * p), errors=errors).with_effect(effect)
    found = predict_power(scenario, taus=taus)
    assert 0.05 - 1e-9 <= found.refined <= 1
    assert 0.05 - 1e-9 <= found.theorem2 <= 1
