import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import npamp_core as npamp
from npamp_core.null.distribution import NullDistribution
from npamp_core.pearson import log_tails
from npamp_core.verdict.looks.groups import Groups

N = 400


def sample(seed=0, p=6):
    rng = np.random.default_rng(seed)
    X = pd.DataFrame(rng.normal(size=(N, p))).add_prefix("x")
    X["g"] = rng.permutation(np.repeat(list("abcdefgh"), N // 8))
    X["flag"] = (np.arange(N) % 40 == 7) * 1.0
    return X, X.x0 + X.x1 - X.x2, rng.normal(size=N)


SHAPES = {
    "slope": (lambda X, m: np.exp(-0.4 * X.x3), 'shrinks with "x3"'),
    "bend": (lambda X, m: 0.5 + X.x3**2, 'larger at both ends of "x3"'),
    "tails": (lambda X, m: 1 + 3 * (X.x4.rank() <= 40), '40 rows with the lowest values of "x4"'),
    "fitted_mean": (lambda X, m: np.exp(0.3 * m), "grows with the fitted mean"),
    "fitted_bend": (lambda X, m: 1 + m**2 / 3, "larger at both ends of the fitted mean"),
    "level": (lambda X, m: 1 + 2 * (X.g == X.g[0]), '50 rows where "g" is'),
    "factor": (lambda X, m: 1 + 1.5 * (X.g < "e"), 'among the levels of "g"'),
    "rare_group": (lambda X, m: 1 + 7 * X.flag, 'larger in the 10 rows where "flag" is 1'),
}


@pytest.mark.parametrize("p", [6, 450])
@pytest.mark.parametrize("key", SHAPES)
def test_each_shape_is_found_and_put_in_words(key, p):
    (X, mean, errors), (spread, words) = sample(1, p), SHAPES[key]
    result = npamp.analyze(X, mean + spread(X, mean) * errors, resamples=99)
    look = next(look for look in result.looks if look.key == key)
    assert result.global_pvalue == look.pvalue == 0.01
    assert words in look.sentence


@pytest.mark.parametrize("numeric", [False, True])
def test_a_much_quieter_level_is_found_with_skewed_errors(numeric):
    level, found = np.arange(140) % 7, 0
    X = pd.DataFrame({"batch": level if numeric else np.array([*"abcdefg"])[level]})
    for seed in range(20):
        errors = np.random.default_rng(seed).lognormal(size=140) - np.exp(0.5)
        result = npamp.analyze(X, errors / np.where(level == 3, 30, 1), resamples=39)
        found += (
            result.rejects and 'smaller in the 20 rows where "batch"' in result.looks[0].sentence
        )
    assert found >= 18


def test_where_a_term_happens_to_explain_a_rare_group_both_verdicts_are_given():
    X, mean, errors = sample(0)
    result = npamp.analyze(X, mean + (1 + 7 * X.flag) * errors, resamples=99)
    assert result.mean_terms[0] == 'the product of "x5" and "flag"'
    assert result.conclusion == "misfit"


def test_many_weak_drivers_are_found_where_none_stands_out():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(600, 40))
    result = npamp.analyze(X, np.exp(0.04 * X.sum(axis=1)) * rng.normal(size=600))
    assert result.rejects
    assert result.looks[0].key == "many"


def test_a_break_in_time_is_dated():
    X, mean, errors = sample()
    years = 1600.0 + np.arange(N)
    result = npamp.analyze(X, mean + np.where(years < 1800, 1, 3) * errors, time=years)
    assert result.rejects
    assert result.looks[0].sentence == 'The spread is larger from about "1800" on than before.'


def test_levels_of_one_row_hide_nothing(pytestconfig):
    path = pytestconfig.rootpath / "tests/files/kinds/singleton_levels.csv"
    X = npamp.read_table(path).frame
    y = X.pop("price")
    for seed in range(3):
        parts = npamp.analyze(X, y, seed=seed).parts
        assert max(parts["score"], parts["fitted_mean"]) <= 0.01


@settings(max_examples=8, deadline=None, derandomize=True)
@given(st.permutations("abcdefgh"), st.sampled_from([6, 120]))
def test_no_result_depends_on_the_names_or_order_of_levels(names, p):
    X, mean, errors = sample(1, p)
    y = mean + X.x0 * (X.g == "c") + (1 + 0.4 * (X.g == "a")) * errors
    renamed = X.g.map(dict(zip("abcdefgh", names, strict=True)))
    other = X.assign(g=pd.Categorical(renamed, sorted(names, reverse=True)))
    first, second = (npamp.analyze(frame, y, resamples=39) for frame in (X, other))
    assert (first.global_pvalue, first.parts) == (second.global_pvalue, second.parts)
    assert first.effect.ratio == pytest.approx(second.effect.ratio)


def test_a_groups_sum_has_the_variance_of_sampling_without_replacement():
    rng = np.random.default_rng(0)
    scores = stats.zscore(rng.chisquare(1, 200))
    groups = Groups.of(np.arange(8), np.array([8]), np.zeros(200, bool))
    sums = rng.permuted(np.tile(scores, (20_000, 1)), axis=1)[:, :8].sum(axis=1) / groups.errors
    assert sums.std() == pytest.approx(1, abs=0.02)  # its standard error is 0.006


def test_fitted_tails_match_a_known_law():
    values = stats.chi2(4).ppf((np.arange(2000) + 0.5) / 2000)
    np.testing.assert_allclose(
        log_tails(values[:, None])[:, 0], stats.chi2(4).logsf(values), rtol=0.03, atol=0.01
    )


@settings(max_examples=20, deadline=None, derandomize=True)
@given(st.integers(0, 10**6))
def test_the_combined_pvalue_is_a_rank_whichever_row_is_the_data(seed):
    values = np.random.default_rng(seed).chisquare([1, 3, 20], size=(20, 3))
    weights = np.array([0.7, 0.25, 0.05])
    pvalues = [
        NullDistribution(None, np.delete(values, k, 0), weights).pvalue(values[k])
        for k in range(20)
    ]
    np.testing.assert_allclose(np.sort(pvalues), np.arange(1, 21) / 20)


def test_a_look_of_small_weight_can_decide():
    resampled = np.random.default_rng(0).chisquare(2, size=(99, 2))
    assert (
        NullDistribution(None, resampled, np.array([0.99, 0.01])).pvalue(np.array([0.1, 60.0]))
        == 0.01
    )


def test_rough_pvalues_follow_the_exact_ones():
    rng, weights = np.random.default_rng(0), np.array([0.5, 0.3, 0.2])
    resampled = rng.chisquare([1, 4, 9], (499, 3))
    trials = rng.noncentral_chisquare([1, 4, 9], 4, (60, 3))
    exact = [NullDistribution(None, resampled, weights).pvalue(trial) for trial in trials]
    error = np.sqrt(0.05 * 0.95 / 499)  # of a p-value at the usual level
    assert NullDistribution(None, resampled, weights).rough_pvalues(trials) == pytest.approx(
        exact, rel=0.1, abs=error
    )


@pytest.mark.parametrize("shape", [(40, 10), (40, 90)])
def test_many_is_what_a_ridge_regression_explains(shape):
    rng = np.random.default_rng(0)
    X = rng.normal(size=shape) + rng.normal(size=(40, 1))
    plan = npamp.analyze(X, rng.normal(size=40), resamples=19).plan
    look = next(look for look in plan.looks if look.key == "many")
    scores, data = plan.tested.scores[plan.tested.trusted], plan.scoring.data[0]
    ridge = max(len(scores) / 40, 1) * np.eye(len(scores))
    sums = scores @ data.spread[0]
    assert look(data)[0] == pytest.approx(
        sums @ np.linalg.solve(scores @ scores.T + ridge, sums), 1e-4
    )


def test_a_noisy_stretch_of_time_is_found():
    X, mean, errors = sample()
    time = np.arange(N)
    result = npamp.analyze(X, mean + np.where(abs(time - 200) < 40, 4, 1) * errors, time=time)
    assert result.rejects
    assert result.looks[0].sentence.startswith('The spread is larger from about "160" to "24')
