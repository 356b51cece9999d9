"""Under GARCH errors, a look's statistic keeps about the mean that it has without bursts."""

import numpy as np
import pytest
from scipy import stats

from npamp_core.dependence.volatility import History
from npamp_core.design.prepare import prepare_design
from npamp_core.verdict.looks.base import Batch, DesignUnderTest
from npamp_core.verdict.looks.covariates import Slope
from npamp_core.verdict.looks.time import Time

N, RUNS = 1000, 800
TREND = np.linspace(-1, 1, N)
DESIGN = prepare_design(TREND, np.sin(TREND), time=TREND)
HISTORY = History(np.arange(N), np.arange(N))
TESTED = DesignUnderTest(DESIGN, np.ones(1, bool), np.zeros(N, bool), True, HISTORY)


def batch(shock, memory, drift=0.0):
    errors, variance = np.random.default_rng(0).normal(size=(N, RUNS)), 1.0
    for now in errors:
        now *= np.sqrt(variance)
        variance = 1 - shock - memory + shock * now**2 + memory * variance
    squares = (errors.T * np.exp(drift * TREND)) ** 2
    scores = stats.zscore(squares / (1 + squares / 9), axis=1)
    return Batch(HISTORY.unpredicted(scores), scores, None)


@pytest.mark.parametrize(("shock", "memory"), [(0.3, 0.4), (0.25, 0.55), (0.15, 0.7)])
@pytest.mark.parametrize("kind", [Slope, Time])
def test_bursts_pass_neither_for_a_slow_covariate_nor_for_a_drift(kind, shock, memory):
    bursts, look = batch(shock, memory), kind.build(TESTED)
    assert np.mean((bursts.with_volatility @ DESIGN.scores.T) ** 2) > 2.5  # a plain sum
    # One memory serves all three laws, so most of that excess goes, and not all of it.
    assert 0.6 < look(bursts).mean() / look(batch(0, 0)).mean() < 1.5


def test_a_drift_does_not_pass_for_bursts():
    look = Time.build(TESTED)
    assert np.mean(look(batch(0.25, 0.55, 0.7)) > np.quantile(look(batch(0.25, 0.55)), 0.95)) > 0.9
