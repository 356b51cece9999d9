"""Under bursts of volatility a look's statistic keeps the mean of a chi-squared one, about 1."""

from types import SimpleNamespace

import numpy as np
import pytest
from scipy import stats
from scipy.signal import lfilter

from npamp_core.inference.ranks import unit_rows
from npamp_core.verdict.looks.base import Batch
from npamp_core.verdict.looks.slopes import Score
from npamp_core.verdict.looks.sums import Directions
from npamp_core.verdict.looks.time import Time
from npamp_core.verdict.looks.volatility import unpredicted

N, RUNS = 2000, 800
ORDER, TREND = np.arange(N), unit_rows(np.arange(N, dtype=float)[None])
TOLERANCE = 3 * np.sqrt(2 / RUNS)


def batch(drift=0.0):
    """ARMA(1, 1), like the squares of GARCH errors. It doubles the spread of a long sum."""
    noise = np.random.default_rng(0).normal(size=(RUNS, N))
    scores = lfilter([1, -0.65], [1, -0.825], noise) + drift * TREND
    scores = stats.zscore(scores, axis=1)
    return Batch(unpredicted(scores, ORDER), scores, TREND, scores @ TREND.T, None)


def time_look():
    return Time(Directions.of(TREND, np.arange(1)), [], ORDER)


def test_bursts_do_not_pass_for_a_slow_covariate():
    bursts, look = batch(), Score(SimpleNamespace(scores=TREND, trusted=np.ones(1, bool)))
    assert np.mean(bursts.score**2) > 3
    assert look(bursts).mean() == pytest.approx(1, abs=TOLERANCE)


def test_bursts_do_not_pass_for_a_drift():
    assert time_look()(batch()).mean() == pytest.approx(1, abs=TOLERANCE)


def test_a_drift_does_not_pass_for_bursts():
    """A sum of 30 is 15 long-run standard deviations. Standardising the scores leaves 12."""
    assert np.sqrt(time_look()(batch(drift=30.0))).mean() == pytest.approx(12, rel=0.1)
