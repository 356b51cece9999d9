"""The residuals of a short level share the error of its effect, which is no spread of its own."""

import numpy as np
import pandas as pd
import pytest

import npamp_core as npamp

RUNS = 8


def drivers(seed, levels, law, differences=0.0):
    rng = np.random.default_rng(seed)
    X, codes = pd.DataFrame(rng.normal(size=(600, 2)), columns=["a", "b"]), np.arange(600) % levels
    spread = np.exp(X["b"] / 2 + differences * rng.normal(size=levels)[codes])
    errors = getattr(rng, law)(size=600)
    y = X["a"] + rng.normal(size=levels)[codes] + spread * (errors - errors.mean()) / errors.std()
    result = npamp.analyze(X.assign(group=[f"g{k}" for k in codes]), y, resamples=19, workers=1)
    return {group.names[0] for group in result.driver_groups()}


@pytest.mark.parametrize(("levels", "law"), [(280, "normal"), (120, "lognormal")])
def test_a_factor_that_moves_only_the_mean_is_seldom_named(levels, law):
    assert sum(drivers(seed, levels, law) == {"b"} for seed in range(RUNS)) >= RUNS - 2


def test_short_levels_that_do_differ_are_named():
    assert {"group", "b"} <= drivers(0, 100, "normal", differences=0.6)
