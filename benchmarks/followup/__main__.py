"""What follows a verdict, against a known truth. A stopped run goes on where it ended.

python -m benchmarks.followup STUDY [--runs N] [--seed 2026] [--save build/followup.jsonl]
"""

from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

import npamp_core as npamp
from benchmarks.followup import real
from benchmarks.followup.samples import SHAPES, Sample, draw, true_ratio
from benchmarks.scale import command_line
from benchmarks.verdict.cases import ERRORS, draw_errors
from npamp_core.verdict.analysis import Analysis

RESAMPLES = 19  # only a rejection is needed
NEW_ROWS = 2000
Figures = dict[str, float]


def _analyzed(sample: Sample) -> Analysis:
    return npamp.analyze(sample.X, sample.y, resamples=RESAMPLES, workers=1, **sample.declared)


def groups(cell: Sequence[Any], rng: np.random.Generator) -> Figures:
    design, shape, count = cell
    sample = draw(design, shape, rng, drivers=count)
    result = _analyzed(sample)
    found = result.driver_groups()
    figures = {"rejects": result.rejects, "groups": len(found)}
    figures["true"] = sum(not sample.drivers.isdisjoint(group.names) for group in found)
    if result.rejects:
        figures["gives a group"] = bool(found)
    return figures | ({"names": len(found[0].names)} if found else {})


def group_table(runs: pd.DataFrame) -> pd.Series:
    figures = runs[["rejects", "gives a group"]].mean()
    figures["groups"], figures["hold a driver"] = (
        runs["groups"].sum(),
        runs["true"].sum() / (runs["groups"].sum() or np.nan),
    )
    figures["median names"] = runs["names"].median()
    return figures


def sizes(cell: Sequence[Any], rng: np.random.Generator) -> Figures:
    """Does the first driver's interval hold the true ratio of its two sets of rows?"""
    design, shape, ratio = cell
    sample = draw(design, shape, rng, ratio=ratio)
    result = _analyzed(sample)
    figures: Figures = {"rejects": result.rejects}
    for group in result.driver_groups()[:1]:
        noisy, quiet = (
            np.mean(sample.sd[rows] ** 2) for rows in (group.noisy_rows, group.quiet_rows)
        )
        truth = np.sqrt(noisy / quiet)
        figures["holds"] = figures[f"holds, {sample.law}"] = group.low <= truth <= group.high
        figures |= {"above": truth < group.low, "no upper limit": group.high == np.inf}
        figures["ratio over truth"] = group.ratio / truth
    return figures


def ratio(cell: Sequence[Any], rng: np.random.Generator) -> Figures:
    design, shape = cell
    sample = draw(design, shape, rng)
    effect, truth = _analyzed(sample).effect, true_ratio(sample.sd)
    return {
        "truth": truth,
        "estimate over truth": effect.ratio / truth,
        "interval holds truth": effect.low <= truth <= effect.high,
        "interval above truth": truth < effect.low,
    }


def variance(cell: Sequence[Any], rng: np.random.Generator) -> Figures:
    """The variance model at 200 rows, with a slope, a level and a term without effect."""
    law, size = cell
    clusters = np.arange(200) // size

    def shared(draws: Callable[[int], np.ndarray]) -> np.ndarray:
        return (draws(200) + draws(200)[clusters]) / np.sqrt(2) if size > 1 else draws(200)

    X = pd.DataFrame({name: shared(rng.standard_normal) for name in "abc"})
    X["d"] = 1.0 * (rng.random(200) < 0.4)
    errors = shared(lambda n: draw_errors(law, n, rng))
    y = X["a"] + np.exp(0.4 * X["a"] + 0.5 * X["d"]) * errors
    declared = {"clusters": clusters} if size > 1 else {"dependence": "none"}
    result = npamp.analyze(X, y, mean="linear", resamples=RESAMPLES, workers=1, **declared)
    table, truth = result.variance_model("a + d + b").to_frame()[1:], [0.4, 0.5, 0.0]
    held = (table["low"] <= truth) & (table["high"] >= truth)
    even = npamp.analyze(X, errors, mean="linear", resamples=RESAMPLES, workers=1, **declared)
    return {
        **held.add_prefix("holds ").to_dict(),
        "false alarms": even.variance_model("a + d + b").pvalue <= 0.05,
    }


def weights(cell: Sequence[Any], rng: np.random.Generator) -> Figures:
    sample = draw(cell[0], cell[1], rng)
    table = _analyzed(sample).coefficients().iloc[1:]
    X = np.column_stack([np.ones(len(sample.y)), pd.get_dummies(sample.X, dtype=float)])
    ideal = np.linalg.lstsq(X / sample.sd[:, None], sample.y / sample.sd)[0][1:]
    slopes = len(sample.slopes)  # of the numeric columns, which come first
    error = table["weighted_estimate"].to_numpy()[:slopes] - sample.slopes
    plain = table["estimate"].to_numpy()[:slopes] - sample.slopes
    unit = np.diag(np.linalg.pinv(X.T @ (X / sample.sd[:, None] ** 2)))[1 : slopes + 1]
    return {
        "fitted": np.mean(error**2 / unit),
        "none": np.mean(plain**2 / unit),
        "ideal": np.mean((ideal[:slopes] - sample.slopes) ** 2 / unit),
        "cover": np.mean(np.abs(error) <= 1.96 * table["weighted_se"].to_numpy()[:slopes]),
    }


def weight_table(runs: pd.DataFrame) -> pd.Series:
    means = runs[["fitted", "none", "ideal", "cover"]].mean()
    variances = (means[["fitted", "none"]] / means["ideal"]).add_prefix("variance, weights: ")
    return pd.concat([variances, means[["cover"]]])


def intervals(cell: Sequence[Any], rng: np.random.Generator) -> Figures:
    sample = draw(cell[0], cell[1], rng, new_rows=NEW_ROWS)
    old, new = slice(None, -sample.new_rows), slice(-sample.new_rows, None)
    model, y = npamp.fit_spread(sample.X[old], sample.y[old]), sample.y[new]
    low, high = model.predict_interval(sample.X[new])
    errors = np.abs(y - model.predict(sample.X[new]))
    # The constant interval gets the best of starts: it covers exactly 90% of the new rows.
    hits = {"": (low <= y) & (y <= high), "constant, ": errors <= np.quantile(errors, 0.9)}
    order, fifth = np.argsort(sample.sd[new], kind="stable"), sample.new_rows // 5
    return {
        f"{name}{which}": hit[rows].mean()
        for name, hit in hits.items()
        for which, rows in (("noisiest", order[-fifth:]), ("quietest", order[:fifth]))
    }


class Study(NamedTuple):
    run: Callable[[Sequence[Any], np.random.Generator], Figures]
    cells: Sequence[Sequence[Any]]
    runs: int
    table: Callable[[pd.DataFrame], pd.Series] = lambda runs: runs.mean(numeric_only=True)


_FOR_GROUPS = (
    "400 x 20",
    "250 x 500",
    "AR(1) 0.9, 200 x 400",
    "Boston",
    "Ames, 500 rows",
    "Tecator",
    "permeability",
)
STUDIES = {
    "groups": Study(
        groups,
        [(design, "slope", count) for design in _FOR_GROUPS for count in (1, 2, 3)]
        + [("400 x 20", shape, 1) for shape in ("U", "tail", "factor", "fitted mean")]
        + [(design, "slope", 1) for design in ("30 clusters of 12", "series of 300")],
        40,
        group_table,
    ),
    "sizes": Study(
        sizes,
        [
            (design, shape, ratio)
            for design in ("60 x 6", "400 x 20", "100 x 200", "30 clusters of 12", "series of 300")
            for shape in ("slope", "U", "factor")
            for ratio in (1.5, 4, 100)
        ],
        20,
    ),
    "variance": Study(variance, [(law, size) for size in (1, 5) for law in ERRORS], 400),
    "ratio": Study(
        ratio,
        [("4000 x 10", shape) for shape in SHAPES]
        + [(design, "slope") for design in ("Ames", "250 x 500", "permeability")],
        30,
    ),
    "weights": Study(
        weights,
        [("1000 x 10", shape) for shape in SHAPES] + [("Ames, 1000 rows", "slope")],
        100,
        weight_table,
    ),
    "intervals": Study(
        intervals,
        [("1000 x 10", shape) for shape in SHAPES if shape != "constant"]
        + [
            (design, "slope")
            for design in ("250 x 500", "AR(1) 0.9, 200 x 400", "Ames, 500 rows", "permeability")
        ],
        15,
    ),
    "real": Study(real.scores, [(name,) for name in real.DATA], 3),
    "mapie": Study(real.beside_mapie, [(name,) for name in real.DATA], 3),
}


def summary(title: str, runs: pd.DataFrame) -> pd.DataFrame:
    parts = dict(iter(runs.groupby("cell", sort=False))) | {"all": runs}
    if title == "groups":
        parts["all with one driver"] = runs[runs["cell"].str.endswith(", 1")]
    if title == "sizes":
        labels = runs["cell"].str.split(", ", expand=True)
        parts = {name: part for k in labels for name, part in runs.groupby(labels[k], sort=False)}
        parts["all"] = runs
    return pd.DataFrame({name: STUDIES[title].table(part) for name, part in parts.items()}).T


def main() -> None:
    parser = command_line(__doc__, STUDIES)
    parser.add_argument("--runs", type=int, help="for each cell")
    parser.add_argument("--seed", type=int, default=2026)
    parser.add_argument("--only", default="", help="the cells whose names hold this text")
    parser.add_argument("--save", type=Path, default=Path("build/followup.jsonl"))
    args = parser.parse_args()
    scale, ledger = args.scale, args.scale.ledger(args.save)
    for title in args.parts:
        study, rows = STUDIES[title], []
        cells = {", ".join(map(str, cell)): cell for cell in study.cells}
        for name in scale.first(name for name in cells if args.only in name):
            for run in range(scale.count(args.runs or study.runs)):
                key = f"{title}: {name}: seed {args.seed}, run {run}"
                rows.append({"cell": name, **ledger.figures(key, partial(study.run, cells[name]))})
        print(summary(title, pd.DataFrame(rows)).round(3).to_string())


if __name__ == "__main__":
    main()
