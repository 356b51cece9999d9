import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import stats

import npamp_core as npamp


@pytest.mark.parametrize(
    ("settings", "decorrelate"),
    [({}, "auto"), ({"rho": 0.7}, "auto"), ({"rho": 0.7}, True), ({"p": 20, "rho": 0.7}, True)],
)
def test_the_slopes_are_those_that_the_test_contrasts(settings, decorrelate):
    X, y = npamp.Scenario.sparse(**{"n": 100, "p": 150} | settings).sample(0)
    X = X * np.arange(1, X.shape[1] + 1)
    result = npamp.amp_test(X, y, taus=(0.5, 0.77), decorrelate=decorrelate, resamples=0)
    tables = [result.slopes(name, level=0.1) for name in result.names[:20]]
    slopes = np.transpose([table["slope"][[0.5, 0.77]] for table in tables])
    np.testing.assert_allclose(slopes[0], result.debiased[0, :20], atol=1e-5)
    tested = np.diff(result.debiased[:, :20], axis=0)[0]
    stretch = np.linalg.norm(slopes[1] - slopes[0]) / np.linalg.norm(tested)
    assert stretch > 1
    np.testing.assert_allclose(slopes[1] - slopes[0], stretch * tested, atol=1e-5)
    rows = pd.DataFrame(table.loc[0.77] for table in tables)
    errors = (rows["difference_high"] - rows["difference"]) / stats.norm.ppf(0.95)
    over_theorem_one = errors * result.statistic[:20] / rows["difference"]
    assert over_theorem_one.min() == pytest.approx(1, abs=1e-4)
    assert over_theorem_one.median() < 1.1


@pytest.mark.parametrize("decorrelate", [True, "auto"])
def test_with_many_rows_the_middle_band_is_that_of_least_squares_and_robust_for_a_driver(
    decorrelate,
):
    X = npamp.Scenario.sparse(n=2000, p=6, gamma=(), rho=0.6).sample_design(0) * 45
    y = X.sum(axis=1) + np.exp(X[:, 2] / 2) * np.random.default_rng(1).normal(size=2000)
    result = npamp.amp_test(X, y, decorrelate=decorrelate, resamples=0)
    middle = pd.DataFrame(result.slopes(name).loc[0.5] for name in result.names)
    fit = sm.OLS(y, sm.add_constant(X)).fit()
    assert fit.HC0_se[3] > 1.1 * fit.bse[3]
    np.testing.assert_allclose(middle["slope"], fit.params[1:], atol=0.3 * fit.bse[1:].min())
    errors = (middle["high"] - middle["slope"]).to_numpy() / 1.96
    assert errors[[2, 5]] == pytest.approx([fit.HC0_se[3], fit.bse[6]], rel=0.02)


@pytest.mark.parametrize("rho", [0.0, 0.7])
def test_the_bands_cover_the_true_slopes(rho):
    scenario, covered = npamp.Scenario.sparse(n=120, p=150, rho=rho), []
    for seed in range(10):
        result = npamp.amp_test(*scenario.sample(seed), resamples=0)
        for j, name in enumerate(result.names):
            taus, table = result.slope_columns(name, 0.05)
            shift = scenario.gamma[j] * scenario.law.expectile(taus[-1])
            slope = table["low"][-1] <= scenario.beta[j] + shift <= table["high"][-1]
            covered.append(
                [slope, table["difference_low"][-1] <= shift <= table["difference_high"][-1]]
            )
    # 1,500 tests give a standard error of 0.006.
    assert np.mean(covered, axis=0) == pytest.approx([0.945, 0.945], abs=0.025)


@pytest.mark.parametrize(("p", "decorrelate"), [(1200, "auto"), (300, True)])
def test_a_drivers_line_is_nearly_as_steep_as_the_true_one_beside_a_noisy_fit(p, decorrelate):
    n, estimates = 800, []
    scenario = npamp.Scenario.sparse(n=n, p=p, sparsity=80, gamma=(8.0,))
    for seed in range(16):
        result = npamp.amp_test(*scenario.sample(seed), resamples=0, decorrelate=decorrelate)
        slope = result.slopes(result.names[scenario.drivers[0]])["slope"]
        estimates.append(slope[0.9] - slope[0.1])
    true = 8.0 * 2 * scenario.law.expectile(0.9)
    error, second_order = stats.sem(estimates), 8.0**2 / n * true
    assert error < 0.05 * true  # without the correction, about half of the truth is missing
    assert np.mean(estimates) == pytest.approx(true, abs=second_order + 3 * error)


def test_a_noise_in_one_tail_bends_the_line_on_that_side():
    rng = np.random.default_rng(0)
    X, errors = rng.uniform(size=(3000, 3)), rng.normal(size=3000)
    y = np.where(errors > 1, errors + 6 * X[:, 1] * (errors - 1), errors)
    difference = npamp.amp_test(X, y, resamples=0).slopes()["difference"]
    assert difference[0.9] > -2 * difference[0.1] > 0


def test_a_covariate_without_slopes_is_refused_with_the_cause():
    X, y = npamp.Scenario.sparse(n=60, p=40).sample(0)
    X = pd.DataFrame(X).add_prefix("v").assign(flat=1.0)
    result = npamp.amp_test(X, y, screen=10, resamples=0)
    dropped = result.names[np.flatnonzero(np.isnan(result.statistic))[0]]
    for name, cause in (("w", "No covariate"), ("flat", "set aside"), (dropped, "screened out")):
        with pytest.raises(npamp.InputError, match=cause):
            result.slopes(name)
