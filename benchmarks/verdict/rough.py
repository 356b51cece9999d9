"""Means with thresholds, waves or many cells, and a constant spread.

Each run draws its own mean, on six covariates that correlate at 0.3.
"""

from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd

from benchmarks.verdict.cases import Case, Cells, draw_errors
from npamp_core.arrays import Floats

Rng = np.random.Generator
Mean = Callable[[pd.DataFrame, Rng], Floats]  # which may recode or add columns


def _beyond(x: "pd.Series[float]", rng: Rng) -> Floats:
    return np.asarray(x > x.quantile(rng.uniform(0.15, 0.85)), np.float64)


def _regimes(X: pd.DataFrame, rng: Rng) -> Floats:
    change = X[["b", "c", "d"]].to_numpy() @ rng.normal(size=3) + rng.normal()
    return np.asarray(_beyond(X["a"], rng) * change)


def _tree(X: pd.DataFrame, rng: Rng) -> Floats:
    first, left, right = (_beyond(X[name], rng) for name in "abc")
    return np.asarray(rng.normal(0, 2, 4)[np.where(first, 2 + right, left).astype(int)])


def _wave(X: pd.DataFrame, rng: Rng) -> Floats:
    X["a"] = x = rng.uniform(size=len(X))
    return np.asarray((1 + 2 * x) * np.sin(2 * np.pi * rng.uniform(2, 10) * x))


def _cells(X: pd.DataFrame, rng: Rng) -> Floats:
    sizes = rng.integers(4, 13, 2)
    rows, columns = (rng.integers(size, size=len(X)) for size in sizes)
    X["f"], X["g"] = ([f"level {k}" for k in codes] for codes in (rows, columns))
    return np.asarray(rng.normal(size=sizes)[rows, columns])


def _peak(X: pd.DataFrame, rng: Rng) -> Floats:
    squares = np.sum((X[["a", "b"]].to_numpy() - rng.uniform(-1, 1, 2)) ** 2, axis=1)
    return np.asarray(5 * np.exp(-rng.uniform(1, 3) * squares))


MEANS: dict[str, Mean] = {
    "two regimes": _regimes,
    "a tree": _tree,
    "a growing wave": _wave,
    "the cells of two factors": _cells,
    "a narrow peak": _peak,
    "a step across two covariates": lambda X, rng: 2 * _beyond(X["a"] - X["b"], rng),
    "a product of three": lambda X, _: np.asarray(X["a"] * X["b"] * X["c"]),
}


def rough(mean: Mean, n: int, law: str, rng: Rng) -> Case:
    values = np.sqrt(0.7) * rng.normal(size=(n, 6)) + np.sqrt(0.3) * rng.normal(size=(n, 1))
    X = pd.DataFrame(values, columns=[*"abcdez"])
    y = mean(X, rng) + X["e"].to_numpy() + draw_errors(law, n, rng)
    return Case(X, y)


CONSTANT: Cells = {
    (name, f"{n:,} rows"): partial(rough, mean, n)
    for n in (300, 2000)
    for name, mean in MEANS.items()
}
