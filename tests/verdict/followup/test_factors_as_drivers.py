"""A factor, or the cells of two, is named where it drives the spread, and not for another."""

import json

import numpy as np
import pandas as pd
import pytest
from scipy.stats import binom

import npamp_core as npamp


def first_group(X, y):
    return npamp.analyze(X, y, resamples=19, workers=1).driver_groups()[0].names


@pytest.mark.parametrize("driver", ["x", "f"])
def test_a_number_and_a_factor_that_it_follows_are_told_apart(driver):
    missed = 0
    for seed in range(20):
        rng = np.random.default_rng(seed)
        level = rng.integers(3, size=800)
        X = pd.DataFrame({"x": level + 0.4 * rng.normal(size=800), "f": np.array([*"abc"])[level]})
        spread = np.exp(0.4 * (X.x if driver == "x" else level))
        missed += driver not in first_group(X, spread * rng.normal(size=800))
    assert missed <= binom.isf(0.001, 20, 0.05)


def two_way(spread, seed=0, n=900):
    rng = np.random.default_rng(seed)
    f, g = rng.integers(3, size=(2, n))
    y = rng.normal(size=(3, 3))[f, g] + spread(f, g) * rng.normal(size=n)
    return pd.DataFrame({"f": np.array([*"abc"])[f], "g": np.array([*"uvw"])[g], "y": y})


@pytest.mark.parametrize("by_formula", [True, False])
def test_cells_are_compared_where_neither_factor_shows_the_spread(by_formula, tmp_path):
    data = two_way(lambda f, g: 1 + (f == g))
    if by_formula:
        result = npamp.analyze_formula("y ~ f * g", data, resamples=99)
    else:
        result = npamp.analyze(data[["f", "g"]], data.y, interactions=[("f", "g")], resamples=99)
    (group,) = result.driver_groups()
    assert result.rejects
    assert group.names == ("f:g",)
    spreads = data.groupby(["f", "g"]).y.std(ddof=0)
    assert group.ratio == pytest.approx(spreads.max() / spreads.min(), rel=0.02)
    assert len(result.spread_profile("f:g").size) == 9
    assert len(result.variance_model().to_frame()) == 9
    assert "f:g" in result.plot().layout.xaxis.title.text
    result.report(tmp_path / "report.html")
    assert "f:g" in json.dumps(result.to_dict(), allow_nan=False)


def test_cells_are_seldom_named_where_the_factors_suffice():
    named = 0
    for seed in range(10):
        data = two_way(lambda f, g: 1.5**f * 1.3**g, seed)
        result = npamp.analyze_formula("y ~ f * g", data, resamples=19, workers=1)
        named += any("f:g" in group.names for group in result.driver_groups())
    assert named <= binom.isf(0.001, 10, 0.05)
