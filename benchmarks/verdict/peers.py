"""Breusch-Pagan and White, for the same cases. Neither exists without spare rows."""

import numpy as np
import pandas as pd
from scipy.special import chdtrc

from benchmarks.verdict.cases import Case, z_scores
from npamp_core.arrays import Floats


def pvalues(case: Case) -> dict[str, float]:
    """Koenker's n R^2 on the columns, and on the columns with their squares."""
    X = pd.get_dummies(pd.DataFrame(case.X), drop_first=True).to_numpy(np.float64)
    X = z_scores(X[:, X.std(axis=0) > 0])
    if X.shape[1] >= len(X) - 2:
        return {}
    squares = _residuals(X, case.y)[0] ** 2
    found = {}
    for name, regressors in (("Breusch-Pagan", X), ("White", np.hstack([X, X**2]))):
        left, df = _residuals(regressors, squares)
        if df < len(X) - 2:
            found[name] = float(chdtrc(df, len(X) * (1 - left.var() / squares.var())))
    return found


def _residuals(X: Floats, y: Floats) -> tuple[Floats, int]:
    centred = X - X.mean(axis=0)
    coef, _, rank, _ = np.linalg.lstsq(centred, y - y.mean())
    return y - y.mean() - centred @ coef, int(rank)
