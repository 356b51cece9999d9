"""The designs on which the verdict is validated, and the responses drawn on them."""

from collections.abc import Callable
from functools import cache

import numpy as np

import npamp_core as npamp
from benchmarks.verdict.cases import z_scores
from npamp_core.arrays import Floats, Ints
from npamp_core.design.prepare import prepare_design

MEAN_COLUMNS = 5
_RESPONSES = {"growth": "Outcome", "permeability": "permeability", "tecator": "fat"}


@cache
def _example(key: str, powers: int = 1) -> Floats:
    frame = npamp.load_example(key).frame
    y = frame.pop(_RESPONSES[key])
    return prepare_design(frame, y, powers=powers).matrix


def _some_rows(X: Floats, n: int, rng: np.random.Generator) -> Floats:
    return prepare_design(X[rng.choice(len(X), n, replace=False)], np.arange(n) ** 2.0 % 7).matrix


def _autoregressive(n: int, p: int, rng: np.random.Generator) -> Floats:
    zeros = np.zeros(p)
    return npamp.Scenario(n=n, beta=zeros, gamma=zeros, rho=0.9).sample_design(
        int(rng.integers(2**31))
    )


def _factors(n: int, p: int, rng: np.random.Generator) -> Floats:
    return rng.normal(size=(n, 3)) @ rng.normal(size=(3, p)) + rng.normal(size=(n, p))


def _mixed(n: int, rng: np.random.Generator) -> Floats:
    """Few columns of the awkward kinds: skewed, correlated, and a rare dummy."""
    normal = rng.normal(size=(n, 4)) + rng.normal(size=(n, 1))
    dummies = [rng.permutation(n) < count for count in (n // 2, n // 12)]
    return np.column_stack([normal[:, :2], np.exp(normal[:, 2:] / np.sqrt(2)), *dummies])


DESIGNS: dict[str, Callable[[np.random.Generator], Floats]] = {
    "growth, 90 x 61": lambda rng: _example("growth"),
    "growth with powers, 90 x 244": lambda rng: _example("growth", 4),
    "growth with powers, 60 rows": lambda rng: _some_rows(_example("growth", 4), 60, rng),
    "permeability, 165 rows": lambda rng: _example("permeability"),
    "permeability, 60 rows": lambda rng: _some_rows(_example("permeability"), 60, rng),
    "Tecator, 215 x 100": lambda rng: _example("tecator"),
    "Tecator, 60 rows": lambda rng: _some_rows(_example("tecator"), 60, rng),
    "AR(1) at 0.9, 60 x 120": lambda rng: _autoregressive(60, 120, rng),
    "AR(1) at 0.9, 200 x 400": lambda rng: _autoregressive(200, 400, rng),
    "three factors, 100 x 200": lambda rng: _factors(100, 200, rng),
    "skewed columns and dummies, 60 x 6": lambda rng: _mixed(60, rng),
}


def draw_mean(X: Floats, rng: np.random.Generator) -> tuple[Floats, Ints]:
    """Five random columns that explain 20% to 90% of the variance, beside errors of variance 1."""
    columns = rng.choice(X.shape[1], min(MEAN_COLUMNS, X.shape[1]), replace=False)
    mean = z_scores(X[:, columns]) @ rng.normal(size=len(columns))
    explained = rng.uniform(0.2, 0.9)
    return mean / mean.std() * np.sqrt(explained / (1 - explained)), columns
