"""Every pair of the things that users declare, or that their data have."""

from functools import partial
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats
from scipy.signal import lfilter

from benchmarks.verdict.cases import Case, Cells, draw_errors
from npamp_core.arrays import Floats, Ints

_ROWS, _UNITS = 240, 24
FEATURES = (
    "weights",
    "weights that are a covariate",
    "clusters",
    "time",
    "effects",
    "spread",
    "a factor",
    "wide",
    "a curve",
    "a logarithm",
    "predictions",
    "a learner",
    "Poisson",
    "gaps",
    "rounded",
    "sorted",
)
_WEIGHTS, _GIVEN = FEATURES[:2], ("predictions", "a learner", "Poisson")
_APART = [
    set(_WEIGHTS),
    *map(set, combinations(_GIVEN, 2)),
    *({"Poisson", other} for other in (*_WEIGHTS, "effects", "wide", "a logarithm", "rounded")),
    *({"a learner", other} for other in ("wide", "a curve", "effects")),  # it is least squares
    {"Poisson", "a curve"},
    *({"rounded", weights} for weights in _WEIGHTS),  # rounding would leave the weights wrong
    {"a logarithm", "rounded"},
]


class _LeastSquares:
    def fit(self, X: pd.DataFrame, y: Floats) -> None:
        self.coef = np.linalg.lstsq(self._columns(X), y)[0]

    def predict(self, X: pd.DataFrame) -> Floats:
        return np.asarray(self._columns(X) @ self.coef)

    @staticmethod
    def _columns(X: pd.DataFrame) -> Floats:
        return pd.get_dummies(X).assign(one=1.0).to_numpy(np.float64)


def _dependent(
    has: set[str], units: Ints, law: str, width: int, rng: np.random.Generator
) -> Floats:
    """(n, width), with variance one. Rows stand unit by unit, and in time."""
    values = draw_errors(law, (_ROWS + 50) * width, rng).reshape(-1, width)
    if "time" in has:
        values = lfilter([0.8], [1, -0.6], values, axis=0)
    values = values[50:]
    if "clusters" in has:
        shared = draw_errors(law, _UNITS * width, rng).reshape(-1, width)
        values = np.sqrt(0.6) * values + np.sqrt(0.4) * shared[units]
    return np.asarray(values)


def combined(has: set[str], growth: float, law: str, rng: np.random.Generator) -> Case:
    units, periods = np.divmod(np.arange(_ROWS), _ROWS // _UNITS)
    x = _dependent(has, units, "normal", 300 if "wide" in has else 5, rng)
    X = pd.DataFrame(x).add_prefix("x")
    errors = _dependent(has, units, "normal" if "Poisson" in has else law, 1, rng)[:, 0]
    errors = errors * np.exp(growth * x[:, 0])
    mean = x[:, :3] @ [1.5, -1.0, 0.7] + ("a curve" in has) * 0.6 * x[:, 0] ** 2
    keywords: dict[str, Any] = {}
    if has & set(_WEIGHTS):
        X["w"] = np.exp(0.8 * (rng.normal(size=_ROWS) if "weights" in has else x[:, 1]))
        errors = errors / np.sqrt(X["w"].to_numpy())
        keywords["weights"] = "w"
    if has & {"clusters", "effects"}:
        X["unit"] = units
    if "clusters" in has:
        keywords["clusters"] = "unit"
    if "effects" in has:
        mean += (2 * rng.normal(size=_UNITS) + x[::10, 0])[units]
        keywords["absorb"] = ["unit"]
    if "time" in has:
        X["when"] = periods if "unit" in X else np.arange(_ROWS)
        keywords["time"] = "when"
    if "spread" in has:
        X["z"] = _dependent(has, units, "lognormal", 1, rng)[:, 0]
        keywords |= {"spread": ["x0", "z"], "exclude": ["z"]}
    if "a factor" in has:
        levels = rng.choice(6, _ROWS, p=[0.4, 0.25, 0.15, 0.1, 0.07, 0.03])
        levels = levels[units] if "clusters" in has else levels
        X["kind"] = pd.Categorical(np.array(list("abcdef"))[levels])
        mean += rng.normal(size=6)[levels]
    y = mean + errors
    if "Poisson" in has:
        y = stats.poisson.ppf(
            stats.norm.cdf(errors).clip(1e-9, 1 - 1e-9), np.exp(1.5 + 0.25 * mean)
        )
        keywords["family"] = "poisson"
    if "predictions" in has:
        X["predicted"], keywords["predictions"] = mean, "predicted"
    if "a learner" in has:
        keywords["mean"] = _LeastSquares()
    if "rounded" in has:
        y = y.round()
    if "a logarithm" in has:
        y, keywords["transform"] = np.exp(y / 4), "log"
        X = X.assign(predicted=mean / 4) if "predictions" in has else X
    if "gaps" in has:
        X["x2"] = X["x2"].mask(rng.random(_ROWS) < 0.08)
    order = np.argsort(x[:, 0]) if "sorted" in has else np.arange(_ROWS)
    return Case(X.iloc[order].reset_index(drop=True), y[order], keywords)


def _pairs(growth: float) -> Cells:
    return {
        (" + ".join(pair), "pairs"): partial(combined, set(pair), growth)
        for pair in combinations(FEATURES, 2)
        if set(pair) not in _APART
    }


CONSTANT, DRIVEN = _pairs(0.0), _pairs(0.4)
