import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from npamp_core import InputError, Scenario
from npamp_core.scenarios.laws import LAWS
from npamp_core.scenarios.presets import PRESETS


def mixture(*parts):
    return lambda x: sum(share * stats.norm.cdf(x, mean, sd) for share, mean, sd in parts)


LOGNORMAL = stats.lognorm(1)
CDFS = {
    "normal": stats.norm(0, 0.5).cdf,
    "t3": stats.t(3, scale=0.5 / stats.t(3).std()).cdf,
    "lognormal": lambda x: LOGNORMAL.cdf(LOGNORMAL.mean() + 2 * x * LOGNORMAL.std()),
    "mix1": mixture((0.9, -0.2, 0.5), (0.1, 1.8, 0.1)),
    "mix2": mixture((0.9, 0.2, 0.5), (0.1, -1.8, 0.1)),
    "mix3": mixture((0.95, 0, 0.5), (0.05, 0, 2)),
}
VARIANCES = dict.fromkeys(CDFS, 0.25) | {"mix1": 0.586, "mix2": 0.586, "mix3": 0.4375}


@pytest.mark.parametrize("name", CDFS)
def test_draws_and_quadrature_follow_the_papers_law(name):
    law = LAWS[name]
    sample = law.sample(np.random.default_rng(0), 100_000)
    assert stats.kstest(sample, CDFS[name]).pvalue > 0.001
    assert law.weights @ law.nodes == pytest.approx(0, abs=1e-6)
    assert law.weights @ law.nodes**2 == pytest.approx(VARIANCES[name], rel=1e-4)
    # The sample expectile's standard error is at most 0.004.
    assert law.expectile(0.8) == pytest.approx(stats.expectile(sample, 0.8), abs=0.012)


def test_a_sample_follows_the_model():
    scenario = Scenario(20_000, [100, 0, 0], [0, 0, 30], rho=0.6)
    X, y = scenario.sample(0)
    lags = np.abs(np.subtract.outer(range(3), range(3)))
    assert pytest.approx(0.6**lags, abs=0.04) == X.T @ X  # four standard errors
    errors = (y - X @ scenario.beta) / (1 + X @ scenario.gamma)
    assert stats.kstest(errors, CDFS["normal"]).pvalue > 0.001
    assert np.array_equal(y, scenario.sample(0)[1])
    assert not np.array_equal(y, scenario.sample(1)[1])


def test_the_first_preset_is_the_papers_setting():
    scenario = PRESETS["high-sparsity"].scenario()
    assert (scenario.n, scenario.p, np.count_nonzero(scenario.beta)) == (250, 500, 5)
    assert sorted(scenario.gamma[scenario.drivers]) == [-5, -5, -3, 1, 3]
    assert len({preset.scenario() for preset in PRESETS.values()}) == len(PRESETS)


def test_more_sparsity_keeps_what_was_there():
    few, many = Scenario.sparse(sparsity=5), Scenario.sparse(sparsity=40)
    assert np.array_equal(many.beta[few.beta != 0], few.beta[few.beta != 0])
    assert np.array_equal(many.gamma, few.gamma)


def test_more_rows_keep_the_population():
    small, large = Scenario.sparse(), Scenario.sparse().with_rows(1000)
    assert large.gamma / 1000**0.5 == pytest.approx(small.gamma / 250**0.5)
    assert large.beta / 1000**0.5 == pytest.approx(small.beta / 250**0.5)


def test_a_scenario_does_not_share_the_callers_array():
    beta = np.ones(3)
    scenario = Scenario(50, beta, beta)
    beta[0] = 9
    assert scenario.beta[0] == 1


@settings(derandomize=True, deadline=None, max_examples=30)
@given(st.lists(st.tuples(st.floats(-1e6, 1e6), st.floats(-9, 9)), min_size=1, max_size=9))
def test_settings_survive_json(pairs):
    scenario = Scenario(30, *zip(*pairs, strict=True), errors="mix2", rho=-0.3)
    assert Scenario.from_dict(json.loads(json.dumps(scenario.to_dict()))) == scenario


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"n": 3}, "n is 3"),
        ({"n": 50.5}, "whole number"),
        ({"n": 10**12}, "200,000"),
        ({"beta": [1, 2]}, "beta has 2 entries"),
        ({"beta": ["a"]}, "not a list of numbers"),
        ({"gamma": [np.nan]}, "missing, infinite"),
        ({"gamma": [[1.0]]}, "flat list"),
        ({"errors": "cauchy"}, "lognormal"),
        ({"rho": 1}, "rho is 1"),
    ],
)
def test_bad_settings_name_their_cause(change, cause):
    with pytest.raises(InputError, match=cause):
        Scenario(**{"n": 50, "beta": [1.0], "gamma": [0.0]} | change)


def test_a_huge_design_is_refused_before_it_is_drawn():
    with pytest.raises(InputError, match="Lower n or p"):
        Scenario.sparse(n=200_000, p=100_000).sample()
    with pytest.raises(InputError, match="p is"):
        Scenario.sparse(p=10**12)
