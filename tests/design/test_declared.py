"""Weights, clusters, time and spread columns stay with their rows."""

import json

import numpy as np
import pandas as pd
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import npamp_core as npamp
from npamp_core.design.inputs.frames import places_among
from npamp_core.design.models.formula import formula_design
from npamp_core.design.prepare import prepare_design

N = 40
rng = np.random.default_rng(0)
DATA = pd.DataFrame(
    {
        "a": rng.normal(size=N),
        "g": np.tile(list("uvwx"), 10),
        "w": rng.uniform(1, 2, N),
        "firm": np.repeat(list("edcba"), 8),
        "year": np.tile(rng.permutation(8) + 2000, 5),
    },
    index=[f"r{k}" for k in range(N)],
)
X, Y = DATA[["a", "g"]], pd.Series(rng.normal(size=N), DATA.index, name="y")
DAYS = pd.Timestamp("2019-11-25") + pd.to_timedelta(rng.permutation(N) * 97, unit="D")


def notes(design):
    return " ".join(design.notes)


def test_named_columns_leave_the_covariates_but_spread_columns_stay():
    design = prepare_design(
        DATA, Y, weights="w", clusters="firm", time="year", spread=["a", "year"]
    )
    assert design.names == ("a", "year", "g=v", "g=w", "g=x")  # "g" goes with the year
    assert design.tested.names == ("a", "year")
    assert '"firm" gives the clusters' in notes(design)
    for each in (design, design.tested):
        np.testing.assert_array_equal(each.weights, DATA.w)
        np.testing.assert_array_equal(each.clusters, np.repeat(range(5), 8))
        np.testing.assert_array_equal(each.time, DATA.year)


def towns(seed, mean):
    rng = np.random.default_rng(seed)
    data = pd.DataFrame({"pop": rng.lognormal(size=150), "edu": rng.normal(size=150)})
    return data.assign(
        wage=data.edu + mean(data["pop"]) + rng.normal(size=150) / data["pop"] ** 0.5
    )


@pytest.mark.parametrize("mean", [lambda pop: pop / 2, np.log, lambda pop: np.log(pop) ** 2])
def test_weights_stay_a_covariate_where_the_mean_changes_with_them(mean):
    data = towns(0, mean)
    stated = formula_design("wage ~ pop + edu", data, weights="pop")
    for design in (
        prepare_design(data[["pop", "edu"]], data.wage, weights="pop"),
        formula_design("wage ~ .", data, weights="pop"),
    ):
        np.testing.assert_array_equal(design.matrix, stated.matrix)
        assert "stays a covariate" in notes(design)
        assert "no covariate" not in notes(design)
    assert prepare_design(data[["pop"]], data.wage, weights="pop").names == ("pop",)
    for design in (
        prepare_design(data[["pop", "edu"]], data.wage, weights="pop", exclude=["pop"]),
        formula_design("wage ~ . - pop", data, weights="pop"),
        formula_design("wage ~ edu", data, weights="pop"),
    ):
        assert design.names == ("edu",)


def test_a_column_with_a_role_stays_where_a_transform_names_it():
    design = prepare_design(DATA[["a", "w"]], Y, weights="w", logs=["w"])
    assert design.names == ("a", "log(w)")


@pytest.mark.parametrize("dated", [False, True])
def test_a_trend_stays_in_the_mean_unless_it_is_excluded(dated):
    rng, week = np.random.default_rng(0), np.arange(200)
    when = pd.Timestamp("2020-01-06") + pd.to_timedelta(7 * week, "D") if dated else week
    X = pd.DataFrame({"t": when, "price": 0.02 * week + rng.normal(size=200)})
    noise = pd.Series(rng.normal(size=200), name="y")
    y = 0.05 * week + noise
    for result in (
        npamp.analyze(X, y, time="t", resamples=19),
        npamp.analyze_formula("y ~ .", X.assign(y=y.values), time="t", resamples=19),
    ):
        assert result.plan["time in the mean"].keyword == "exclude=['t']"
        slopes = result.coefficients()["estimate"]
        assert slopes["t"] == pytest.approx(0.05 / (7 if dated else 1), rel=0.1)
        assert abs(slopes["price"]) < 0.2
    assert prepare_design(X, y, time="t", exclude=["t"]).kept_names == ("price",)
    assert prepare_design(X, noise, time="t").kept_names == ("t", "price")
    steady = X.assign(price=rng.normal(size=200))
    assert prepare_design(steady, noise, time="t").kept_names == ("price",)


@pytest.mark.parametrize("role", ["weights", "clusters", "time", "predictions", "absorb"])
def test_the_response_takes_no_other_role(role):
    data = pd.DataFrame(np.random.default_rng(0).uniform(1, 2, (40, 2)), columns=["x", "y"])
    with pytest.raises(npamp.InputError, match='"y" is the response'):
        npamp.analyze_formula("log(y) ~ x", data, **{role: "y"})


def test_a_table_of_only_predictions_is_tested_along_them():
    rng = np.random.default_rng(0)
    X = pd.DataFrame({"pred": rng.uniform(100, 600, 300)})
    y = X["pred"] * (1 + 0.05 * rng.normal(size=300))
    result = npamp.analyze(X, y, predictions="pred", resamples=39)
    assert result.drivers() == ("pred",)
    np.testing.assert_allclose(result.residuals, y - X["pred"])


def test_a_value_with_two_spellings_matches_only_its_own():
    assert places_among(["1.10", "1.100", "2"], ["1.1", "1.10", "2.0"]) == [1, -1, 2]


@settings(max_examples=15, deadline=None, derandomize=True)
@given(st.integers(0, 2**32))
def test_values_follow_their_rows_through_shuffles_and_gaps(seed):
    rng = np.random.default_rng(seed)
    holed = DATA.assign(z=rng.normal(size=N)).mask(rng.random((N, 6)) < 0.03)
    y = Y.sample(N - 3, random_state=rng)
    design = prepare_design(
        holed[["a", "g"]],
        y,
        weights=holed.w.sample(frac=1, random_state=rng),
        clusters=holed.firm.to_numpy(),
        time=holed.year.tolist(),
        spread=holed.z.sample(frac=1, random_state=rng),
    )
    used = holed.loc[list(design.row_labels)]
    assert used.index.equals(holed.join(y).dropna().index)
    assert used.index.equals(holed.index[design.rows])
    np.testing.assert_array_equal(design.response, Y[used.index])
    np.testing.assert_array_equal(design.tested.response, design.response)
    np.testing.assert_array_equal(design.weights, used.w)
    np.testing.assert_array_equal(design.time, used.year)
    np.testing.assert_array_equal(design.clusters, pd.factorize(used.firm)[0])
    np.testing.assert_allclose(design.tested.column("z"), used.z, atol=1e-12)
    factor = design.factors[0]
    assert [factor.levels[k] for k in factor.codes] == used.g.tolist()


def test_a_table_without_labels_pairs_by_position_also_with_a_named_column():
    y = Y.set_axis(rng.permutation(N))
    design = prepare_design(pl.from_pandas(DATA[["a", "w"]]), y, weights="w")
    np.testing.assert_array_equal(design.response, Y)
    np.testing.assert_array_equal(design.weights, DATA.w)


@pytest.mark.parametrize(
    "time",
    [
        DAYS,
        DAYS.tz_localize("Asia/Tokyo"),
        DAYS.date,
        DAYS.to_numpy(),
        DAYS.to_period("M"),
        DAYS - DAYS[0],
        pd.Categorical(DAYS.strftime("%B/%y"), DAYS.sort_values().strftime("%B/%y"), ordered=True),
        DAYS.to_period("Q").astype(str),
        [f"{day.year}m{day.month}" for day in DAYS],
        *map(DAYS.strftime, ["%Y-%m-%d", "%d/%m/%Y", "%m/%d/%y", "%d%b%Y", "%b %Y", "%Y%m%d"]),
    ],
)
def test_every_kind_of_time_keeps_its_order(time):
    design = prepare_design(X, Y, time=time)
    np.testing.assert_array_equal(np.argsort(design.time), np.argsort(DAYS))


def test_time_may_be_the_row_labels():
    design = prepare_design(X.set_axis(DAYS.rename("day")), Y.to_numpy(), time="day")
    assert list(design.time_labels) == list(DAYS)


def test_zero_and_coded_weights_drop_their_rows_with_a_note():
    design = prepare_design(X, Y, weights=np.r_[0, -999, DATA.w[2:]], missing_codes=[-999])
    assert list(design.row_labels) == list(DATA.index[2:])
    assert "zeros in the weights" in notes(design)


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"weights": -DATA.w}, 'row "r0"'),
        ({"weights": DATA.firm}, "must be numeric"),
        ({"weights": "size"}, "no such column"),
        ({"weights": np.ones(N - 1)}, "39"),
        ({"weights": DATA.w.add_prefix("other ")}, "row label"),
        ({"clusters": np.ones(N)}, "same value"),
        ({"clusters": DATA[["firm", "year"]]}, "2 columns"),
        ({"time": DATA.firm}, "not a date"),
        ({"time": ["01/02/2020", "02/01/2020"] * 20}, "day-month-year or month-day-year"),
        ({"spread": ["a", "b"]}, '"b"'),
        ({"spread": []}, "empty"),
        ({"spread": np.ones(N)}, "Among the spread columns"),
    ],
)
def test_bad_declarations_are_refused(keywords, message):
    with pytest.raises(npamp.InputError, match=message):
        prepare_design(X, Y, **keywords)


def test_settings_repeat_the_call_after_a_trip_through_json():
    given = {
        "weights": DATA.w[::-1],
        "clusters": DATA.firm,
        "time": DAYS,
        "spread": DATA[["w", "g"]],
    }
    first = npamp.analyze(X, Y, resamples=19, **given)
    again = npamp.analyze(X, Y, **json.loads(json.dumps(first.settings, allow_nan=False)))
    assert again.global_pvalue == first.global_pvalue
    np.testing.assert_array_equal(again.score.statistic, first.score.statistic)
    for role in ("weights", "clusters", "time"):
        np.testing.assert_array_equal(getattr(again.design, role), getattr(first.design, role))


@given(st.permutations("uvwx"))
@settings(max_examples=6, deadline=None, derandomize=True)
def test_no_number_depends_on_the_names_or_order_of_levels(names):
    renamed = pd.Categorical(X.g.map(dict(zip("uvwx", names, strict=True))), names[::-1])
    one, other = prepare_design(X, Y), prepare_design(X.assign(g=renamed), Y)
    np.testing.assert_array_equal(one.matrix, other.matrix)
    np.testing.assert_array_equal(one.factors[0].codes, other.factors[0].codes)


def test_a_baseline_that_loses_its_rows_is_replaced():
    design = prepare_design(X, Y.mask(X.g == "u"))
    assert design.factors[0].levels == ("v", "w", "x")
    assert np.linalg.matrix_rank(design.matrix) == design.matrix.shape[1] == 3


@pytest.mark.parametrize("twin", ["CAFÉ", "ｃafé", "ca fé", "café\u200b", "café."])
def test_levels_that_look_alike_are_pointed_out(twin):
    design = prepare_design(X.assign(g=X.g.replace({"u": "café", "v": twin})), Y)
    assert "differ only in capitals, spacing or Unicode form" in notes(design)
    assert len(design.factors[0].levels) == 4


@pytest.mark.parametrize("dtype", ["timedelta64[s]", "duration[ms][pyarrow]", object])
def test_durations_are_seconds(dtype):
    seconds = rng.permutation(N) * 90
    wait = pd.Series(pd.to_timedelta(seconds, unit="s"), X.index).astype(dtype)
    np.testing.assert_allclose(prepare_design(X.assign(t=wait), Y).column("t"), seconds, atol=1e-9)
