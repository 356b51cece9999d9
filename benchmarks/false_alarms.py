"""The verdict's false alarms and power on real and correlated designs.

python -m benchmarks.false_alarms [size|screened|power] [--runs 400]
"""

import argparse
from collections.abc import Callable

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

import npamp_core as npamp
from benchmarks.real_designs import DESIGNS, ERRORS, draw_errors, draw_mean, z_scores
from npamp_core.arrays import Floats, Ints
from npamp_core.verdict.analysis import Analysis

LEVEL = 0.05
# A test with B resamples has the same size for any B that makes 0.05 (B + 1) whole.
RESAMPLES = 99
POWER_RESAMPLES = 39
SCREENED_RESAMPLES = 19
NOT_SCREENED = ("AR(1) at 0.9, 200 x 400", "skewed columns and dummies, 60 x 6")  # for time
Run = Callable[[Floats, Floats, Ints, Floats, np.random.Generator, int], dict[str, float]]


def _rates(result: Analysis, mean_columns: Ints) -> dict[str, float]:
    """Counts, since screening changes how many covariates are tested."""
    rates = {"overall": float(result.rejects)}
    for name, test in result.tests.items():
        for label, pvalues in (
            (name, test.pvalue),
            (f"{name}, mean only", test.pvalue[mean_columns]),
        ):
            rates[label] = float(np.sum(pvalues <= LEVEL))
            rates[f"of {label}"] = float(np.sum(pvalues >= 0))
    return rates


def size(
    X: Floats, mean: Floats, columns: Ints, errors: Floats, rng: np.random.Generator, seed: int
) -> dict[str, float]:
    return _rates(
        npamp.analyze(X, mean + errors, resamples=RESAMPLES, seed=seed, workers=1), columns
    )


def screened(
    X: Floats, mean: Floats, columns: Ints, errors: Floats, rng: np.random.Generator, seed: int
) -> dict[str, float]:
    """Keep 2 n columns, as the paper does, or half of them where there are fewer than 4 n."""
    keep = min(2 * len(X), X.shape[1] // 2)
    result = npamp.analyze(
        X, mean + errors, resamples=SCREENED_RESAMPLES, seed=seed, workers=1, screen=keep
    )
    return _rates(result, columns)


def power(
    X: Floats, mean: Floats, columns: Ints, errors: Floats, rng: np.random.Generator, seed: int
) -> dict[str, float]:
    """One random driver. The spread is exp(z / 2), with its z-score held within 2."""
    driver = rng.integers(X.shape[1])
    y = mean + errors * np.exp(np.clip(z_scores(X[:, driver]), -2, 2) / 2)
    result = npamp.analyze(X, y, resamples=POWER_RESAMPLES, seed=seed, workers=1)
    return {
        "overall": float(result.rejects),
        "AMP alone": float(result.parts.get("amp", 1.0) <= LEVEL),
        "driver, score": float(result.score.pvalue[driver] <= LEVEL),
        "driver, AMP": float(result.amp.pvalue[driver] <= LEVEL),
    }


def cell(run: Run, design: str, law: str, runs: int) -> pd.Series:
    rows = []
    for seed in range(runs):
        rng = np.random.default_rng([list(DESIGNS).index(design), ERRORS.index(law), seed, 2026])
        X = DESIGNS[design](rng)
        mean, columns = draw_mean(X, rng)
        rows.append(run(X, mean, columns, draw_errors(law, len(X), rng), rng, seed))
    means = pd.DataFrame(rows).mean()
    names = [name for name in means.index if not name.startswith("of ")]
    return pd.Series({name: means[name] / means.get(f"of {name}", 1.0) for name in names})


def main() -> None:
    studies: dict[str, Run] = {"size": size, "screened": screened, "power": power}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("study", choices=studies)
    parser.add_argument("--runs", type=int, default=400)
    parser.add_argument("--processes", type=int, default=2)
    args = parser.parse_args()
    designs = [name for name in DESIGNS if args.study != "screened" or name not in NOT_SCREENED]
    cells = [(design, law) for design in designs for law in ERRORS]
    results = Parallel(args.processes)(
        delayed(cell)(studies[args.study], *key, args.runs) for key in cells
    )
    table = pd.DataFrame(results, pd.MultiIndex.from_tuples(cells))
    print(table.round(3).to_string(), table.agg(["mean", "max"]).round(3).to_string(), sep="\n\n")


if __name__ == "__main__":
    main()
