import numpy as np
import pytest

import npamp_core as npamp
from npamp_core.mean.downweighting import far_row_weights
from npamp_core.report.answer_view import spread_charts


def long_tailed(seed, n=150):
    """A straight mean that goes astray among the twelve highest rows. The spread is constant."""
    rng = np.random.default_rng(seed)
    x = np.sort(rng.lognormal(sigma=1.2, size=n))
    astray = np.where(np.arange(n) >= n - 12, 2.0 * (-1) ** np.arange(n), 0.0)
    order = rng.permutation(n)
    return x[order, None], (x + astray + rng.normal(size=n))[order]


def test_a_verdict_that_rests_on_far_rows_is_a_misfit_and_gives_the_stated_models_pvalue():
    results = [npamp.analyze(*long_tailed(seed), resamples=99) for seed in range(8)]
    doubted = [r for r in results if r.conclusion == "misfit" and not r.mean_terms]
    assert len(doubted) >= 3
    seed = next(k for k, result in enumerate(results) if result is doubted[0])
    stated = npamp.analyze(*long_tailed(seed), resamples=99, mean="linear")
    assert doubted[0].stated_pvalue == stated.global_pvalue <= 0.05
    assert "rows far out, where a bend would look the same" in doubted[0].summary()
    assert len(spread_charts(doubted[0])) == 1


def test_a_rare_group_with_its_own_mean_keeps_its_say():
    rng = np.random.default_rng(0)
    X = np.column_stack([rng.uniform(size=300), rng.permutation(300) < 15])
    y = X[:, 0] + 50 * X[:, 1] + (1 + 3 * X[:, 1]) * rng.normal(size=300)
    result = npamp.analyze(X, y, resamples=99)
    assert result.rejects
    assert result.mean.curve.far_rows == 0


@pytest.mark.parametrize("n", [4, 40, 400, 40_000])
def test_only_a_few_rows_lose_their_say(n):
    rng = np.random.default_rng(n)
    assert np.count_nonzero(far_row_weights(rng.standard_cauchy(n)) < 1) <= min(30, n / 5)
    assert (far_row_weights(rng.choice([0.0, 1.0, 10.0, 1000.0], n)) == 1).all()
