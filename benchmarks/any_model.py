"""Other models' errors: false alarms, a learner's drivers, and intervals beside MAPIE's.

python -m benchmarks.any_model PART [--runs N] [--save build/any-model.jsonl]
"""

import argparse
import time
import warnings
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import statsmodels.api as sm
from sklearn.base import clone
from sklearn.ensemble import HistGradientBoostingRegressor, RandomForestRegressor
from sklearn.linear_model import LinearRegression

import npamp_core as npamp
from benchmarks.followup import real
from benchmarks.ledger import Figures, Ledger
from benchmarks.verdict.cases import ERRORS, draw_errors
from npamp_core.arrays import Floats

RESAMPLES = 39
BOOSTING = HistGradientBoostingRegressor(random_state=0)
LEARNERS = {
    "boosting": BOOSTING,
    "forest": RandomForestRegressor(50, min_samples_leaf=3, random_state=0),
}
NULLS = (
    *(f"{kind}, {law}" for kind in ("true predictions", "linear learner") for law in ERRORS),
    *(f"{family}, {mean}" for family in ("Poisson", "negative binomial") for mean in (0.5, 5)),
    "binomial, 5",
    "gamma, 1",
)


def _curved(X: Floats) -> Floats:
    return np.asarray(2 * np.sin(X[:, 0]) + X[:, 1] * (X[:, 2] > 0))


def null(cell: str, rng: np.random.Generator) -> Figures:
    kind, detail = cell.split(", ")
    X, keywords = rng.normal(size=(300, 5)), dict[str, Any](resamples=RESAMPLES, workers=1)
    keywords["seed"] = int(rng.integers(2**31))
    if kind == "true predictions":
        y = _curved(X) + draw_errors(detail, 300, rng)
        result = npamp.analyze(X, y, predictions=_curved(X), **keywords)
    elif kind == "linear learner":
        y = X[:, 0] - X[:, 1] + draw_errors(detail, 300, rng)
        result = npamp.analyze(X, y, mean=LinearRegression(), **keywords)
    else:
        result = npamp.analyze_model(_fit(kind, float(detail), X, rng), **keywords)
    overall = np.nan if result.dispersion_pvalue is None else result.dispersion_pvalue <= 0.05
    return {"uneven": result.rejects, "as stated": result.stated_pvalue <= 0.05, "overall": overall}


def _fit(family: str, size: float, X: Floats, rng: np.random.Generator) -> Any:
    """`size` is the mean of the response, or the number of trials."""
    mean, exog = size * np.exp(0.6 * X[:, 0] - 0.18), sm.add_constant(X)
    if family == "Poisson":
        return sm.Poisson(rng.poisson(mean), exog).fit(disp=0)
    if family == "negative binomial":
        return sm.NegativeBinomial(rng.negative_binomial(2, 2 / (2 + mean)), exog).fit(disp=0)
    if family == "binomial":
        hits = rng.binomial(int(size), 1 / (1 + np.exp(-X[:, 0])))
        return sm.GLM(np.c_[hits, size - hits], exog, sm.families.Binomial()).fit()
    return sm.GLM(rng.gamma(2, mean / 2), exog, sm.families.Gamma(sm.families.links.Log())).fit()


def learners(cell: str, rng: np.random.Generator) -> Figures:
    """500 rows of 8 covariates. A driver multiplies the errors by exp(0.4 x)."""
    name, spread = cell.split(", ")
    X = rng.normal(size=(500, 8))
    y = _curved(X) + np.exp(0.4 * (spread == "driver") * X[:, 4]) * rng.normal(size=500)
    result = npamp.analyze(X, y, mean=LEARNERS[name], resamples=99, workers=1)
    seconds = []
    for keywords in ({"predictions": result.fitted}, dict[str, Any]()):
        start = time.process_time()
        npamp.analyze(X, y, resamples=99, workers=1, **keywords)
        seconds.append(time.process_time() - start)
    named = any("x5" in group.names for group in result.driver_groups())
    return {"uneven": result.rejects, "named": named, "own time": seconds[0], "verdict": seconds[1]}


def intervals(name: str, rng: np.random.Generator) -> Figures:
    """MAPIE fits on three quarters of the old rows, and calibrates on the rest."""
    from mapie.conformity_scores import ResidualNormalisedScore
    from mapie.regression import ConformalizedQuantileRegressor, SplitConformalRegressor

    frame, y, old, new = real.split(name, rng)
    X = pd.get_dummies(frame).to_numpy(float)
    found = {"npamp": npamp.fit_spread(X[old], y[old], mean=BOOSTING).predict_interval(X[new])}
    score = ResidualNormalisedScore(clone(BOOSTING), random_state=0)
    peers = {
        "normalised": SplitConformalRegressor(BOOSTING, conformity_score=score, prefit=False),
        "quantile": ConformalizedQuantileRegressor(clone(BOOSTING).set_params(loss="quantile")),
    }
    cut = len(y[old]) * 3 // 4
    for label, peer in peers.items():
        peer.fit(X[old][:cut], y[old][:cut]).conformalize(X[old][cut:], y[old][cut:])
        found[label] = peer.predict_interval(X[new])[1][:, :, 0].T
    figures = {}
    for label, (low, high) in found.items():
        figures[f"score, {label}"] = real.interval_score(y[new], low, high)
        figures[f"cover, {label}"] = float(np.mean((low <= y[new]) & (y[new] <= high)))
    return figures


PARTS: dict[str, tuple[Any, Any, int]] = {
    "null": (null, NULLS, 400),
    "learners": (learners, [f"{a}, {b}" for a in LEARNERS for b in ("driver", "constant")], 50),
    "intervals": (intervals, real.DATA, 3),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=PARTS)
    parser.add_argument("--runs", type=int, help="for each cell")
    parser.add_argument("--save", type=Path, default=Path("build/any-model.jsonl"))
    args = parser.parse_args()
    ledger, (one_run, cells, runs) = Ledger(args.save), PARTS[args.part]
    with warnings.catch_warnings(action="ignore"):
        table = pd.DataFrame(
            {"cell": cell, **ledger.figures(f"{args.part}: {cell}, {run}", partial(one_run, cell))}
            for run in range(args.runs or runs)
            for cell in cells
        )
    print(table.groupby("cell", sort=False).mean().round(3).to_string())


if __name__ == "__main__":
    main()
