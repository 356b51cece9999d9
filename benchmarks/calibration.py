"""Are the verdict's p-values uniform on awkward data with a constant spread? It fails if not.

python -m benchmarks.calibration [skewed] [counts] [--save build/calibration.jsonl]

Each part has three designs of 200 runs, with 19 resamples. The tests run the first few of them.
"""

from pathlib import Path

import numpy as np

import npamp_core as npamp
from benchmarks.scale import command_line
from npamp_core.arrays import Floats

RUNS = 600
UNIFORM_MEAN = 0.525  # of 1/20, 2/20, ..., 1


def skewed(seed: int) -> npamp.Analysis:
    """Skewed, correlated columns, with skewed errors."""
    rng, shape = np.random.default_rng(seed), (80, 6) if seed % 3 else (60, 100)
    X = np.exp(0.6 * (rng.normal(size=shape) + rng.normal(size=(shape[0], 1))))
    y = X[:, :3] @ [1.0, -1.0, 0.5] + rng.lognormal(size=shape[0])
    return npamp.analyze(X, y, resamples=19, seed=seed)


def counts(seed: int) -> npamp.Analysis:
    """A response with few values."""
    rng, p = np.random.default_rng(seed), (1, 5, 150)[seed % 3]
    X, y = rng.normal(size=(80, p)), rng.poisson(0.7, 80)
    return npamp.analyze(X, y, resamples=19, seed=seed)


# Each with how far its mean p-value may err to the cautious side: on wide data, ties count against
# the data.
PARTS = {"skewed": (skewed, 0.0), "counts": (counts, 0.05)}


def is_calibrated(label: str, pvalues: Floats, errors: tuple[float, float], caution: float) -> bool:
    """`errors` are the standard errors allowed: to the false alarms, and to the mean p-value."""
    alarms, mean, half = np.mean(pvalues <= 0.05), pvalues.mean(), np.mean(pvalues <= 0.5)
    unit = pvalues.size**-0.5
    margin = errors[1] * 0.289 * unit
    holds = bool(
        alarms < 0.05 + errors[0] * 0.218 * unit
        and -margin < mean - UNIFORM_MEAN < margin + caution
        and -4 < (half - 0.5) / (0.5 * unit) < 3
    )
    figures = f"p <= 0.05: {alarms:.3f}, p <= 0.5: {half:.3f}, mean {mean:.3f}"
    print(f"{label:20}{figures}{'' if holds else '  MISSED'}", flush=True)
    return holds


def main() -> None:
    parser = command_line(__doc__, PARTS)
    parser.add_argument("--save", type=Path, default=Path("build/calibration.jsonl"))
    args = parser.parse_args()
    ledger, held = args.scale.ledger(args.save), []

    def pvalue(part: str, seed: int) -> float:
        run = PARTS[part][0]
        return float(
            ledger.figures(f"{part}: {seed}", lambda _: {"p": run(seed).global_pvalue})["p"]
        )

    for part in args.parts:
        caution = PARTS[part][1]
        pvalues = np.array([pvalue(part, seed) for seed in range(args.scale.count(RUNS, 3))])
        held.append(is_calibrated(part, pvalues, (2.5, 2.5), caution / 3))
        # Seeds take turns among the designs, and the pool must not hide one of them.
        for k in range(3):
            held.append(is_calibrated(f"{part}, design {k + 1}", pvalues[k::3], (3, 3.5), caution))
    if not (all(held) or args.scale.tiny):
        raise SystemExit("The p-values are not uniform.")


if __name__ == "__main__":
    main()
