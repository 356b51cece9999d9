import json
import re

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import npamp_core as npamp
from npamp_core.report.figures.spread import spread_chart
from npamp_core.verdict.followup import work


def sample(seed, n=500, p=6):
    rng = np.random.default_rng(seed)
    X = pd.DataFrame(rng.normal(size=(n, p)), columns=list("abcdef"[:p]) if p <= 6 else None)
    return X, rng.normal(size=n), rng


def analyze(X, y, **keywords):
    return npamp.analyze(X, y, **{"resamples": 19, "mean": "linear"} | keywords)


def rms(values):
    return np.sqrt(np.mean(np.square(values)))


def groups_of(result):
    """Whatever the verdict: these tests are about the groups alone."""
    return result.answer.driver_groups()


@pytest.mark.parametrize(
    ("log_sd", "shape"),
    [
        (lambda x: 0.5 * x, "rising"),
        (lambda x: -0.5 * x, "falling"),
        (lambda x: 0.9 * abs(x), "U-shaped"),
        (lambda x: -0.9 * abs(x), "arched"),
        (lambda x: 1.5 * (x > 1.28), "high in the top tenth"),
        (lambda x: 1.5 * (x < -1.28), "high in the bottom tenth"),
    ],
)
def test_a_group_names_the_driver_and_its_shape(log_sd, shape):
    X, errors, _ = sample(0)
    result = analyze(X, X["a"] + X["b"] + np.exp(log_sd(X["c"])) * errors)
    (group,) = groups_of(result)
    assert (group.names, group.shape) == (("c",), shape)
    residuals = result.spread_table()["residual"]
    noisy, quiet = (rms(residuals.loc[rows]) for rows in (group.noisy_rows, group.quiet_rows))
    assert (group.noisy_sd, group.quiet_sd, group.ratio) == pytest.approx(
        (noisy, quiet, noisy / quiet)
    )
    true_sd = np.exp(log_sd(X["c"]))
    assert group.low < rms(true_sd[group.noisy_rows]) / rms(true_sd[group.quiet_rows]) < group.high


@pytest.mark.parametrize("scale", [1e-6, 1, 1e7])
def test_the_sentence_names_the_rows_that_were_compared(scale):
    X, errors, _ = sample(12)
    y, X = X["a"] + np.exp(0.5 * X["b"]) * errors, X * scale
    (group,) = groups_of(analyze(X, y))
    ends = re.findall(r"is (\S+) or (?:less|more)", group.sentence.replace(",", ""))
    low, high = map(float, ends)
    assert len(set(group.quiet_rows) ^ set(X.index[X["b"] <= low])) <= 1
    assert len(set(group.noisy_rows) ^ set(X.index[X["b"] >= high])) <= 1


def test_a_dummys_values_are_written_as_they_were_given():
    X, errors, _ = sample(17)
    X["b"] = (X["b"] > 0.3) * 1.0
    (group,) = groups_of(analyze(X, (1 + 2 * X["b"]) * errors))
    assert re.search(r'where "b" is 0, and \S+ where it is 1:', group.sentence)


def test_the_interval_reaches_a_ratio_that_the_means_error_hides():
    X, errors, _ = sample(13, n=200)
    true_sd = np.where(X["b"] > 0, 100, 1)
    (group,) = groups_of(analyze(X, X["a"] + true_sd * errors))
    assert group.ratio < 50
    assert group.low < 100 < group.high < np.inf


def test_a_much_quieter_level_is_named_under_skewed_errors():
    named = 0
    for seed in range(10):
        X, errors, _ = sample(seed, n=140, p=1)
        X["g"] = np.array(list("tuvwxyz"))[np.arange(140) % 7]
        result = analyze(X, np.where(X["g"] == "w", 1 / 30, 1) * (np.exp(errors) - np.exp(0.5)))
        named += any('for "w", and' in group.sentence for group in groups_of(result)[:1])
    assert named >= 9


def test_many_alike_covariates_are_counted_and_led():
    X, errors, rng = sample(14, n=150, p=60)
    X += 50 * (common := rng.normal(size=(150, 1)))
    group = groups_of(analyze(X, np.exp(0.7 * common[:, 0]) * errors))[0]
    assert (
        f'Many alike covariates ({len(group.names)}) share this effect, led by "' in group.sentence
    )


def test_neither_the_order_of_the_rows_nor_the_seed_moves_the_follow_up():
    X, errors, rng = sample(15, n=300, p=3)
    X["g"] = rng.choice(list("uvw"), 300)
    y = X["a"] + np.exp(0.5 * X["b"] + (X["g"] == "v")) * errors
    order = rng.permutation(300)
    first, second = analyze(X, y), analyze(X.iloc[order], y.iloc[order], seed=5)
    assert first.driver_sentences() == second.driver_sentences()
    assert first.effect.sentence == second.effect.sentence
    np.testing.assert_allclose(first.spread_table(), second.spread_table().sort_index(), rtol=1e-3)


def test_weighted_residuals_stand_in_the_table_that_checks_their_size():
    X, errors, rng = sample(16)
    weights = rng.uniform(1, 9, 500)
    result = analyze(X, np.exp(0.5 * X["b"]) * errors / np.sqrt(weights), weights=weights)
    (group,), table = result.driver_groups(), result.spread_table()
    np.testing.assert_allclose(table["described"], table["residual"] * np.sqrt(weights))
    assert group.noisy_sd == pytest.approx(rms(table.loc[group.noisy_rows, "described"]))
    assert "of the weighted errors" in group.sentence


def test_near_copies_share_a_group_and_a_second_driver_gets_its_own():
    X, errors, rng = sample(1)
    X["b"] = X["a"] + 0.02 * rng.normal(size=500)
    groups = analyze(X, X["f"] + np.exp(0.6 * X["a"] - 0.4 * X["d"]) * errors).driver_groups()
    assert [set(group.names) for group in groups] == [{"a", "b"}, {"d"}]
    assert "may instead be" in groups[0].sentence
    assert sum(groups[0].chances) >= 0.95


def test_a_spread_along_the_fitted_mean_is_not_pinned_on_one_covariate():
    X, errors, _ = sample(2)
    mean = X[["a", "b", "c", "d"]].sum(axis=1)
    (group,) = analyze(X, mean + np.exp(0.25 * mean) * errors).driver_groups()
    assert (group.names, group.along) == (("the fitted mean",), "fitted")


def test_a_factor_counts_once_and_the_names_of_its_levels_do_not_count():
    X, errors, rng = sample(3, p=2)
    codes = rng.choice(5, 500, p=[0.3, 0.2, 0.2, 0.15, 0.15])
    y = X["a"] + np.where(codes == 0, 2.5, 1) * errors  # the baseline
    first, second = (
        analyze(X.assign(g=np.array(list(names))[codes]), y) for names in ("vwxyz", "zyxwv")
    )
    (group,) = groups_of(first)
    assert (group.names, group.shape) == (("g",), "by level")
    assert 'for "v": ' in group.sentence
    assert 'for "z": ' in groups_of(second)[0].sentence
    assert first.effect.ratio == pytest.approx(second.effect.ratio, rel=1e-4)
    assert first.effect.low < 2.5 < first.effect.high
    assert first.spread_profile("g").positions[-1] == "v"


def test_many_weak_drivers_are_not_pinned_on_any():
    X, errors, _ = sample(4, n=200, p=150)
    result = analyze(X, np.exp(0.02 * X.sum(axis=1)) * errors, level=0.999)
    assert result.driver_groups() == ()
    assert '"' not in result.summary().splitlines()[1]


def test_the_ratio_is_the_true_one_and_the_headline_tells_small_from_large():
    X, errors, _ = sample(5, n=20_000, p=2)
    for slope, size, words in ((0.5, "large", "enough to matter"), (0.05, "small", "is small")):
        sd = np.exp(slope * X["b"].to_numpy())
        variances = np.sort(sd**2)
        result = analyze(X, X["a"] + sd * errors)
        # The log ratio has a standard error of 0.017.
        truth = np.sqrt(variances[-4000:].mean() / variances[:4000].mean())
        assert result.effect.ratio == pytest.approx(truth, rel=0.05)
        assert result.effect.size == size
        assert result.headline().startswith('The errors of "a" are uneven')
        assert words in result.headline()
        assert np.median(result.spread_table()["sd"] / sd) == pytest.approx(1, abs=0.02)


def test_a_rare_noisy_group_is_never_called_a_small_effect():
    X, errors, _ = sample(6, n=8000, p=2)
    X["rare"] = np.arange(8000) % 200 == 0
    assert analyze(X, np.where(X["rare"], 5, 1) * errors).effect.size == "local"


@pytest.mark.parametrize("shape", [(300, 6), (80, 120)])
def test_held_out_ranks_find_nothing_in_skewed_errors_of_constant_spread(shape):
    logs = []
    for seed in range(20):
        X, errors, _ = sample(seed, *shape)
        result = analyze(X, X.iloc[:, 0] + np.exp(errors))
        logs.append(np.log(result.effect.ratio))
        assert result.rejects or result.effect.low <= 1 <= result.effect.high
        assert result.rejects or re.search("leave open|no upper limit", result.effect.sentence)
    # The ratio stops at 1. If the ranks find nothing, about half of 20 runs end there.
    assert min(logs) == 0
    assert np.count_nonzero(logs) <= 16


def test_copies_within_clusters_do_not_narrow_the_interval():
    X, errors, _ = sample(7, n=150, p=2)
    y = X["a"] + np.exp(0.5 * X["b"]) * errors
    copies = np.repeat(np.arange(150), 9)
    X9, y9 = X.to_numpy()[copies], y.to_numpy()[copies]
    once, clustered, naive = (
        np.log(groups_of(result)[0].high / groups_of(result)[0].low)
        for result in (
            analyze(X, y),
            analyze(X9, y9, clusters=copies),
            analyze(X9, y9, clusters=np.arange(1350)),
        )
    )
    assert clustered == pytest.approx(once, rel=0.3)
    assert naive == pytest.approx(once / 3, rel=0.3)


def test_the_true_weights_leave_no_effect():
    X, errors, _ = sample(8, n=3000, p=2)
    sd = np.exp(0.6 * X["b"])
    result = analyze(X, X["a"] + sd * errors, weights=sd**-2)
    assert result.effect.high < 1.4
    assert np.std(np.log(result.spread_table()["sd"] / sd)) < 0.05


def test_a_break_in_time_is_found_in_shuffled_rows():
    X, errors, rng = sample(9, p=2)
    X["year"] = 1500 + rng.permutation(500)
    result = analyze(X, X["a"] + np.where(X["year"] >= 1750, 3, 1) * errors, time="year")
    assert groups_of(result)[0].names == ("year",)
    profile = result.spread_profile(along="time")
    dates = re.findall(r"from (\d+) to (\d+)", groups_of(result)[0].sentence)
    assert np.abs(np.array(dates, int) - [[1500, 1749], [1750, 1999]]).max() <= 8
    assert list(profile.positions) == sorted(profile.positions)
    assert profile.size[-1] > 2 * profile.size[0]


def test_the_band_holds_the_true_size_and_names_stay_text():
    X, errors, _ = sample(10, n=4000, p=2)
    name = "<b>$x$</b>"
    result = analyze(X.rename(columns={"b": name}) * 10 + 50, np.exp(0.2 * X["b"]) * errors)
    profile = result.spread_profile(name)
    truth = np.exp(0.02 * (np.array(profile.positions) - 50))
    assert np.sum((truth < profile.low) | (profile.high < truth)) <= 2  # of 10
    assert "<b>" not in json.dumps(spread_chart(profile).spec)
    with pytest.raises(npamp.InputError, match="not tested along"):
        result.spread_profile("z")


def test_nothing_is_fitted_before_it_is_read_or_again_at_another_level(monkeypatch):
    calls = []
    find, fit = work.find_drivers, work.HeldOutSpread.fit
    monkeypatch.setattr(work, "find_drivers", lambda *a: calls.append("drivers") or find(*a))
    monkeypatch.setattr(work.HeldOutSpread, "fit", lambda *a: calls.append("spread") or fit(*a))
    X, errors, _ = sample(11, n=200)
    result = analyze(X, np.exp(X["a"]) * errors)
    assert "uneven" in repr(result)
    assert not calls
    assert "robust standard errors" in result.summary()
    assert calls == ["drivers"]
    strict = result.at_level(0.001)
    assert result.effect.ratio == strict.effect.ratio
    assert result.driver_groups() != strict.driver_groups() == ()
    assert calls == ["drivers", "spread"]


@settings(max_examples=20, deadline=None, derandomize=True)
@given(st.integers(0, 999), st.integers(12, 40), st.sampled_from([1, 3, 50]), st.booleans())
def test_small_and_coarse_data_give_whole_exports(seed, n, p, coarse):
    rng = np.random.default_rng(seed)
    X = pd.DataFrame(rng.normal(size=(n, p)).round(0 if coarse else 6))
    X["g"] = ["lone", *rng.choice(["u", "v"], n - 1)]
    y = rng.permutation(n) % 4 if coarse else rng.lognormal(size=n)
    result = npamp.analyze(X, y, resamples=19, level=0.999)
    saved = json.loads(json.dumps(result.to_dict(), allow_nan=False))
    assert saved["effect"]["low"] <= result.effect.ratio <= result.effect.high
    assert " nan" not in result.summary()
    assert (result.spread_table()["weight"] > 0).all()
    assert spread_chart(result.spread_profile("g")).figure.to_json()
