"""A small data set for each kind of path that a verdict can take."""

import numpy as np
import pandas as pd
from scipy.signal import lfilter


def _sample(n, p, curve=0.0, memory=0.0, shared=0.0):
    rng = np.random.default_rng([n, p])
    X = rng.normal(size=(n, p)) + shared * rng.normal(size=(n, 1))
    errors = lfilter([1], [1, -memory], rng.standard_t(8, size=n)) * np.exp(0.12 * X[:, 1])
    return X, X[:, 0] - X[:, 2] + curve * (X[:, 0] ** 2 + np.sin(2 * X[:, 2])) + errors


def _with_factor():
    X, y = _sample(150, 3)
    return pd.DataFrame(X).assign(g=list("abcde" * 30), rare=np.arange(150) % 15 == 0), y


_ROWS = np.arange(160)
PATHS = {
    "tall": (*_sample(120, 4), {}),
    "wide": (*_sample(70, 90), {}),
    "correlated": (*_sample(70, 90, shared=0.8), {}),
    "curved": (*_sample(200, 4, curve=1.5), {}),
    "curved and wide": (*_sample(120, 150, curve=1.5), {}),
    "kept linear": (*_sample(200, 4, curve=1.5), {"mean": "linear"}),
    "factor": (*_with_factor(), {}),
    "weights": (*_sample(160, 4), {"weights": 1.0 + _ROWS % 3}),
    "spread": (*_sample(160, 4), {"spread": ["x2"]}),
    "clusters": (*_sample(160, 4), {"clusters": _ROWS // 8}),
    "short panel": (*_sample(160, 4), {"clusters": _ROWS // 4, "time": _ROWS % 4}),
    "effects": (*_sample(160, 4), {"absorb": np.c_[_ROWS // 8, _ROWS % 8]}),
    "series": (*_sample(160, 4, memory=0.6), {"time": _ROWS}),
    "few periods": (*_sample(400, 4), {"time": np.arange(400) // 25}),
    "panel": (*_sample(160, 4, memory=0.6), {"clusters": _ROWS // 8, "time": _ROWS % 8}),
    "row order": (*_sample(160, 4, memory=0.6), {}),
    "screened": (*_sample(70, 90), {"screen": 30}),
    "very tall": (*_sample(6000, 4), {}),
}
