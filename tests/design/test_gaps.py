"""Empty cells, codes for them, and bounds: none may make a finding."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from hypothesis import given, settings
from hypothesis import strategies as st
from sklearn.ensemble import HistGradientBoostingRegressor
from sklearn.linear_model import LinearRegression

import npamp_core as npamp
from npamp_core.design.models.fitted import fitted_design
from npamp_core.design.models.formula import formula_design
from npamp_core.design.prepare import prepare_design


def gapped(seed, n=400, p=6, share=0.15):
    rng = np.random.default_rng(seed)
    X = pd.DataFrame(rng.normal(size=(n, p))).add_prefix("x")
    y = (3 * X.x0 + 2 * X.x1 * X.x2 + rng.normal(size=n)).rename("y")
    return X.mask(rng.random(X.shape) < share), y, rng


def test_complete_rows_are_used_where_enough_remain_and_no_driver_is_lost():
    X, _, rng = gapped(0, share=np.array([0, 0, 0, 0.25, 0.25, 0.25]))
    y = X.x0 + np.exp(0.5 * X.x4.fillna(0)) * rng.normal(size=400)
    result = npamp.analyze(X, y, resamples=39)
    complete = npamp.analyze(X.dropna(), y[X.dropna().index], resamples=39)
    np.testing.assert_allclose(result.score.statistic, complete.score.statistic)
    assert result.drivers() == ("x4",)
    assert result.plan["gaps"].value == "complete rows"


def test_filled_rows_have_errors_like_the_others():
    """With means in the gaps, their errors about the true mean would be far larger."""
    errors, slopes = [], []
    for seed in range(5):
        X, y, _ = gapped(seed)
        design = prepare_design(X, y, missing="impute")
        x0, x1, x2 = map(design.column, ("x0", "x1", "x2"))
        filled = X[["x0", "x1", "x2"]].isna().any(axis=1)
        errors += list((y - 3 * x0 - 2 * x1 * x2)[filled])
        slopes += list(x0[filled] ** 2)
    assert np.std(errors) == pytest.approx(1, abs=0.12)
    assert abs(np.corrcoef(np.abs(errors), slopes)[0, 1]) < 3 / np.sqrt(len(errors))


def test_a_large_response_places_its_empty_cell_far_out_in_a_skewed_column():
    misses = []
    for seed in range(20):
        rng = np.random.default_rng(seed)
        X = rng.lognormal(0, 0.7, (300, 2))
        X[0, 0] = largest = np.exp(0.7 * 3.5)
        y = X @ [3, 2] + rng.normal(size=300)
        X[0, 0] = np.nan
        misses.append(prepare_design(X, y, missing="impute").column("x1")[0] - largest)
    # The response fixes the cell to within 1 / 3, unless it is taken for an outlier.
    assert np.mean(np.abs(misses) < 1.5) >= 0.75


@settings(max_examples=8, deadline=None, derandomize=True)
@given(st.integers(0, 999), st.floats(0.02, 0.6), st.integers(30, 90))
def test_filling_keeps_the_known_cells_and_ignores_the_rows_order(seed, share, n):
    X, y, rng = gapped(seed, n, 3, share)
    X["g"] = pd.Series(rng.choice([*"abc"], n)).mask(rng.random(n) < share)
    X.loc[0, "x0"], order = np.nan, rng.permutation(n)
    keywords = {"missing": "impute", "interactions": [("x0", "x1")]}
    design = prepare_design(X, y, **keywords)
    x0, x1 = design.column("x0"), design.column("x1")
    np.testing.assert_allclose(x0[X.x0.notna()], X.x0.dropna())
    np.testing.assert_allclose(design.column("x0:x1"), x0 * x1, atol=1e-9)
    levels = np.array(design.factors[0].levels)[design.factors[0].codes]
    assert design.factors[0].codes.min() >= 0
    assert (levels == X.g)[X.g.notna()].all()
    X, y = X.drop(columns="g"), y[order]
    first, second = (prepare_design(own, y, **keywords) for own in (X, X.iloc[order]))
    np.testing.assert_allclose(first.column("x0")[order], second.column("x0"), atol=1e-9)


@pytest.mark.parametrize("mean", ["flexible", HistGradientBoostingRegressor(max_iter=30)])
def test_intervals_are_even_on_complete_rows_and_wider_beside_a_gap(mean):
    X, _, rng = gapped(1, 1500, 3, 0)
    y = 3 * X.x0 + rng.normal(size=1500)
    X = X.mask(rng.random(X.shape) < 0.2)
    model = npamp.fit_spread(X[:500], y[:500], mean=mean, missing="impute")
    low, high = model.predict_interval(X[500:])
    held, gap = y[500:].between(low, high), X.x0[500:].isna()
    assert held[gap].mean() == pytest.approx(0.9, abs=0.07)
    assert held[~gap].mean() == pytest.approx(0.9, abs=0.05)
    middle, side = model.predict_sd([[0, 0, 0], [1, 0, 0]])
    assert middle == pytest.approx(side, rel=0.15)


def test_new_rows_with_gaps_go_to_a_learner_that_takes_them():
    X, y, _ = gapped(2, 200, 3, 0)
    new = pd.DataFrame({"x0": [np.nan, -999, 1], "x1": 0.0, "x2": 0.0})
    boosted = npamp.fit_spread(X, y, mean=HistGradientBoostingRegressor(max_iter=20))
    assert boosted.predict(new)[0] == boosted.predict(new)[1]
    assert boosted.predict_sd(new)[0] > 1.3 * boosted.predict_sd(new)[2]
    linear = npamp.fit_spread(X, y, mean=LinearRegression())
    assert np.isnan(linear.predict(new)).tolist() == [True, True, False]


def test_an_interval_allows_for_a_level_that_the_fit_never_saw():
    rng = np.random.default_rng(0)
    level = rng.integers(10, size=300)
    X = pd.DataFrame({"shop": [f"s{k}" for k in level], "x": rng.normal(size=300)})
    model = npamp.fit_spread(X, level + rng.normal(size=300))
    with pytest.warns(UserWarning, match="never saw"):
        known, new = model.predict_sd(pd.DataFrame({"shop": ["s1", "other"], "x": 0.0}))
    assert (known, new) == pytest.approx((1, np.sqrt(1 + level.var())), rel=0.2)


def coded(code, count=12):
    rng = np.random.default_rng(0)
    data = pd.DataFrame({"age": rng.integers(20, 70, 200) * 1.0, "z": rng.normal(size=200)})
    data["y"] = 0.1 * data.age + rng.normal(size=200)
    data.loc[: count - 1, "age"] = code
    return data


@pytest.mark.parametrize("code", [-999, 999, -9, -99.9])
def test_a_plain_code_is_missing_at_every_entry_and_can_be_overruled(code):
    data = coded(code)
    for design in (
        lambda **keywords: prepare_design(data[["age", "z"]], data.y, **keywords),
        lambda **keywords: formula_design("y ~ age + z", data, **keywords),
        lambda **keywords: fitted_design(smf.ols("y ~ age + z", data).fit(), **keywords),
    ):
        np.testing.assert_allclose(design(missing_codes=()).column("age"), data.age[12:])
        assert {each.name: each for each in design().choices}["missing codes"].notice == (
            f'Took 12 cells with the code {code} as missing, in "age".'
        )
        np.testing.assert_allclose(design(missing_codes="none").column("age"), data.age)


def test_a_value_that_may_be_real_stops_the_analysis_until_the_user_decides():
    data = coded(99, 40)
    with pytest.raises(npamp.InputError, match='"age" holds 99, which may be a real value'):
        prepare_design(data[["age"]], data.y)
    assert len(prepare_design(data[["age"]], data.y, missing_codes=[99]).response) == 160
    assert len(prepare_design(data[["age"]], data.y, missing_codes="plain").response) == 200


@pytest.mark.parametrize(
    "values",
    [np.arange(20, 100), [94, 95, 96, 97, 98, 99], [199, 299, 399, 999], np.arange(-9, 10)],
)
def test_customary_numbers_among_their_like_are_no_codes(values):
    x = np.resize(values, 200)
    assert not prepare_design(x, np.sin(np.arange(200))).codes


def test_a_count_model_that_was_fitted_on_a_code_is_refused():
    fit = smf.poisson("n ~ age", coded(-999).assign(n=np.arange(200) % 5)).fit(disp=0)
    with pytest.raises(npamp.InputError, match="fitted with -999 as a number"):
        npamp.analyze_model(fit)


@pytest.mark.parametrize("bound", ["<1", "≤ LOD", "<1 mg", "45+", "under 18", "65 or more"])
def test_bounds_stop_the_analysis_only_where_their_column_is_used(bound):
    data = coded(30, 0)
    data["lead"] = (data.z + 2).round(2).astype(str).mask(data.z < -1, bound)
    for formula in ("y ~ lead", "lead ~ age", "y ~ ."):
        with pytest.raises(npamp.InputError, match=r'"lead" has .* a bound in place of a number'):
            formula_design(formula, data)
    groups = pd.cut(data.age, [0, 30, 60, 99], labels=["<30", "30-60", ">60"]).astype(str)
    assert len(formula_design("y ~ g", data.assign(g=groups)).factors[0].levels) == 3
