"""False alarms and power under default settings, on data with gaps, codes, trends and the like.

python -m benchmarks.defaults PART [--runs N] [--only TEXT] [--save build/defaults.jsonl]
"""

import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import statsmodels.api as sm
from scipy.signal import lfilter
from sklearn.ensemble import HistGradientBoostingRegressor, RandomForestRegressor
from sklearn.linear_model import Lasso, LinearRegression
from sklearn.model_selection import cross_val_predict

import npamp_core as npamp
from benchmarks.ledger import Figures
from benchmarks.scale import command_line
from npamp_core.arrays import Floats

Rng = np.random.Generator


def _run(call: Callable[..., Any], *data: Any, rng: Rng, **keywords: Any) -> Any:
    return call(*data, resamples=39, workers=1, seed=int(rng.integers(2**31)), **keywords)


def _errors(cell: str, n: int, rng: Rng) -> Floats:
    if "skewed" in cell:
        return (rng.lognormal(size=n) - np.exp(0.5)) / 2
    return rng.standard_t(3, n) / 1.5 if "t3" in cell else rng.normal(size=n)


def _verdict(result: Any) -> dict[str, bool]:
    own = np.nanmin(result.score.adjusted_pvalue) <= 0.05
    return {"uneven": result.conclusion == "uneven", "own test": own}


def gaps(cell: str, rng: Rng) -> Figures:
    """400 rows of 10 columns with 15% of the cells empty, unless the cell says otherwise."""
    n, p = (150, 300) if "wide" in cell else (3000, 10) if "tall" in cell else (400, 10)
    X, keywords = rng.normal(size=(n, p)), dict[str, Any]()
    if "correlated" in cell:
        X = lfilter([0.6], [1, -0.8], rng.normal(size=(n, p + 20)))[:, 20:]
    if "lognormal" in cell:
        X = np.exp(0.7 * X)
    mean = X.sum(axis=1) if "dense" in cell else 3 * X[:, 0] + 2 * X[:, 1] - X[:, 2]
    if "curved" in cell:
        mean = 2 * X[:, 0] ** 2 + 3 * np.sin(1.5 * X[:, 1]) + 2 * X[:, 2] * X[:, 3]
    frame, scale = pd.DataFrame(X).add_prefix("x"), np.full(n, 0.1 if "exact" in cell else 1.0)
    if "factor" in cell:
        frame["x9"] = (level := rng.integers(4, size=n)).astype(str).astype(object) + "th"
        mean = mean + np.array([0, 6, 2, -3])[level]
    if "clusters" in cell:
        keywords["clusters"] = np.arange(n) // 5
        mean = mean + 4 * rng.normal(size=n)[keywords["clusters"]]
    if "driver" in cell:
        scale = np.exp(0.3 * X[:, 4])
    y = mean + scale * _errors(cell, n, rng)
    share = np.full((n, p), 0.05 if "wide" in cell else 0.3 if "30%" in cell else 0.15)
    if "quarter" in cell:
        share[:], share[:, 3:6] = 0, 0.25
    if "selective" in cell:  # the gaps follow a column that has none
        share = 2 * share / (1 + np.exp(-2 * X[:, [5]])) * (np.arange(p) != 5)
    lost = rng.random((n, p)) < share * ("clean" not in cell)
    frame = frame.mask(lost, -999 if "-999" in cell else np.nan)
    keywords["missing"] = "impute" if "impute" in cell else "auto"
    if "formula" in cell:
        formula = "y ~ . + I(x0^2) + x2:x3"
        return _verdict(
            _run(npamp.analyze_formula, formula, frame.assign(y=y), rng=rng, **keywords)
        )
    return _verdict(_run(npamp.analyze, frame, y, rng=rng, **keywords))


def intervals(cell: str, rng: Rng) -> Figures:
    """Coverage of 90% intervals from 300 rows: in the middle of x1, elsewhere, and beside gaps."""
    X = rng.normal(size=(1300, 6))
    y, keywords = 3 * X[:, 0] + X[:, 1] + rng.normal(size=1300), dict[str, Any]()
    middle, new = np.abs(X[300:, 0]) < 0.3, slice(300, None)
    if cell == "trend":
        X[:, 2], keywords["time"], new = np.arange(1300), "x3", slice(300, 330)
        y, middle = y + 0.03 * X[:, 2], middle[:30]
    else:
        X[rng.random(X.shape) < 0.15], keywords["missing"] = np.nan, "impute"
    if "learner" in cell:
        keywords["mean"] = HistGradientBoostingRegressor(max_iter=50)
    low, high = npamp.fit_spread(X[:300], y[:300], **keywords).predict_interval(X[new])
    held, gapped = (low <= y[new]) & (y[new] <= high), np.isnan(X[new]).any(axis=1)
    parts = {"middle": middle & ~gapped, "elsewhere": ~middle & ~gapped, "with gaps": gapped}
    return {name: held[rows].mean() if rows.any() else np.nan for name, rows in parts.items()}


def families(cell: str, rng: Rng) -> Figures:
    n = 600
    X = pd.DataFrame(rng.normal(size=(n, 2)), columns=["a", "b"])
    mean, keywords = np.exp(1 + 0.8 * X["a"].to_numpy()), dict[str, Any](family="poisson")
    if cell == "NegativeBinomialP":
        fit = sm.NegativeBinomialP(rng.negative_binomial(2, 2 / (2 + mean)), sm.add_constant(X))
        return _verdict(_run(npamp.analyze_model, fit.fit(disp=0), rng=rng))
    if cell == "gamma":
        family = sm.families.Gamma(sm.families.links.Log())
        fit = sm.GLM(rng.gamma(2, mean / 2), sm.add_constant(X), family)
        return _verdict(_run(npamp.analyze_model, fit.fit(), rng=rng))
    if "binomial" in cell:
        trials, share = rng.integers(5, 30, n), 1 / (1 + np.exp(1 - X["a"].to_numpy()))
        hits = rng.binomial(
            trials, rng.beta(5 * share, 5 * (1 - share)) if "beta" in cell else share
        )
        fit = sm.GLM(np.c_[hits, trials - hits], sm.add_constant(X), sm.families.Binomial())
        return _verdict(_run(npamp.analyze_model, fit.fit(), rng=rng))
    if "shops" in cell:
        shop = rng.integers(60, size=n)
        X["shop"], mean = [f"s{k}" for k in shop], mean * rng.lognormal(0, 0.7, 60)[shop]
        keywords |= {"clusters": "shop"} if "clusters" in cell else {}
    if "closed" in cell:
        X["closed"] = rng.random(n) < 0.35
        mean = mean * ~X["closed"].to_numpy() + 1e-300
    excess = np.exp(1 + 0.5 * X["b"].to_numpy()) if "driver" in cell else 3
    laws = {
        "negative binomial": lambda: rng.negative_binomial(mean / excess, 1 / (1 + excess)),
        "fours": lambda: 4 * rng.poisson(mean / 4),
        "batches": lambda: rng.poisson(3 * rng.poisson(mean / 3)),
        "regular": lambda: rng.binomial(np.floor(2 * mean + rng.random(n)).astype(int), 0.5),
        "poisson": lambda: rng.poisson(mean),
    }
    y = laws[cell.split(", ")[0].replace("NB1", "negative binomial")]()
    formula = f"y ~ {' + '.join(X.columns)}"
    return _verdict(_run(npamp.analyze_formula, formula, X.assign(y=y), rng=rng, **keywords))


def learners(cell: str, rng: Rng) -> Figures:
    n, p = (150, 300) if "wide" in cell else (400, 5)
    X = rng.normal(size=(n, p))
    mean = 3 * X[:, 0] + 2 * X[:, 1] - X[:, 2]
    if "curved" in cell:
        mean = 2 * np.sin(X[:, 0]) + X[:, 1] * (X[:, 2] > 0)
    if "groups" in cell:
        X[:, 3:] = rng.random((n, 2)) < (0.03, 0.06)
    y = mean + np.exp(0.3 * ("driver" in cell) * X[:, 4]) * _errors(cell, n, rng)
    if "true mean" in cell:
        return _verdict(_run(npamp.analyze, X, y, rng=rng, predictions=mean))
    model = {
        "boosting": HistGradientBoostingRegressor(),
        "forest": RandomForestRegressor(30, random_state=0),
        "linear": LinearRegression(),
        "lasso": Lasso(0.6),
    }[cell.split(", ")[0]]
    given = {"predictions": cross_val_predict(model, X, y)} if "given" in cell else {"mean": model}
    result = _run(npamp.analyze, X, y, rng=rng, **given)
    return {**_verdict(result), "as stated": result.stated_pvalue <= 0.05}


def trends(cell: str, rng: Rng) -> Figures:
    """A covariate that shares the response's trend, and has no effect."""
    t = np.arange(200.0)
    X = pd.DataFrame({"t": t, "x": t / 50 + rng.normal(size=200), "z": rng.normal(size=200)})
    y = t / (200 if "weak" in cell else 30) + X["z"] + rng.normal(size=200)
    result = _run(npamp.analyze, X, y, rng=rng, time="t")
    return {
        **_verdict(result),
        "null slope": result.coefficients().loc["x", "robust_pvalue"] <= 0.05,
    }


_FILLED: tuple[str, ...]
_FILLED = ("plain", "dense", "correlated", "skewed", "t3", "lognormal", "curved", "exact", "30%")
_FILLED += ("factor", "clusters", "selective", "selective, correlated", "tall", "curved, formula")
PARTS: dict[str, tuple[Callable[[str, Rng], Figures], tuple[str, ...]]] = {
    "gaps": (
        gaps,
        (
            *("auto", "-999", "wide", "wide, correlated", *(f"impute, {each}" for each in _FILLED)),
            *("driver, clean", "driver, auto", "driver, impute", "driver, quarter"),
        ),
    ),
    "intervals": (intervals, ("gaps", "gaps, learner", "trend")),
    "families": (
        families,
        (
            *("poisson", "NegativeBinomialP", "NB1", "fours", "batches", "regular"),
            *("beta-binomial", "NB1, closed", "poisson, shops", "poisson, shops, clusters"),
            *("binomial", "gamma", "NB1, driver"),
        ),
    ),
    "learners": (
        learners,
        (
            *("boosting", "boosting, given", "boosting, curved", "forest", "lasso, wide"),
            *("linear, skewed, groups", "boosting, driver", "linear, driver"),
            *("true mean, curved", "true mean, curved, t3", "true mean, curved, skewed"),
        ),
    ),
    "trends": (trends, ("strong", "weak")),
}


def main() -> None:
    parser = command_line(__doc__, PARTS)
    parser.add_argument("--runs", type=int, default=200, help="for each cell")
    parser.add_argument("--only", default="", help="the cells whose names hold this")
    parser.add_argument("--save", type=Path, default=Path("build/defaults.jsonl"))
    args = parser.parse_args()
    scale, ledger = args.scale, args.scale.ledger(args.save)
    for part in args.parts:
        one_run, cells = PARTS[part]
        chosen = scale.first(cell for cell in cells if args.only in cell)
        with warnings.catch_warnings(action="ignore"):
            table = ledger.means(f"{part}: ", one_run, chosen, scale.count(args.runs))
        print(table.round(3).to_string())


if __name__ == "__main__":
    main()
