"""Groups whose rows have one response between them, as copies do."""

import numpy as np
import pytest
from scipy.stats import binom

import npamp_core as npamp

GROUPS = np.repeat(np.arange(80), 4)
AS_CLUSTERS = {"clusters": GROUPS}
AS_A_PANEL = {"clusters": GROUPS, "time": np.arange(GROUPS.size) % 4}


def shared(seed, slope=0.0, varying=False):
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(80, 3))
    y, X = (X[:, 0] + np.exp(slope * X[:, 1]) * rng.normal(size=80))[GROUPS], X[GROUPS]
    if varying:
        X[:, 2] = rng.normal(size=GROUPS.size)
    return X, y


@pytest.mark.parametrize("declared", [AS_CLUSTERS, AS_A_PANEL], ids=["clusters", "panel"])
@pytest.mark.parametrize("varying", [False, True])
def test_repeats_are_no_evidence_for_a_bend_or_an_uneven_spread(declared, varying):
    results = [
        npamp.analyze(*shared(seed, varying=varying), resamples=19, seed=seed, **declared)
        for seed in range(40)
    ]
    most = binom.isf(0.001, len(results), 0.05)
    assert sum(bool(result.mean_terms) for result in results) <= most
    assert sum(result.global_pvalue <= 0.05 for result in results) <= most


@pytest.mark.parametrize("declared", [AS_CLUSTERS, AS_A_PANEL], ids=["clusters", "panel"])
def test_a_driver_is_still_found(declared):
    assert npamp.analyze(*shared(0, 0.8), resamples=99, **declared).drivers() == ("x2",)


@pytest.mark.parametrize(
    ("varying", "declared", "warning"),
    [
        (False, {}, "240 of 320 rows repeat"),
        (False, {"time": GROUPS}, "240 of 320 rows repeat"),
        (True, {"time": GROUPS}, "keep one row for each time"),
    ],
)
def test_repeats_in_a_series_are_warned_of(varying, declared, warning):
    result = npamp.analyze(*shared(0, 1.0, varying), resamples=19, **declared)
    assert warning in result.summary()
