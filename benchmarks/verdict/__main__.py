"""How often the verdict rejects, beside Breusch-Pagan and White. A stopped run goes on.

python -m benchmarks.verdict STUDY... [--runs 400] [--seed 2026] [--save build/verdict.jsonl]
"""

import argparse
from functools import partial
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd

import npamp_core as npamp
from benchmarks.ledger import Figures, Ledger
from benchmarks.verdict import peers
from benchmarks.verdict.cases import Draw
from benchmarks.verdict.studies import STUDIES

LEVEL = 0.05


def one_run(draw: Draw, law: str, resamples: int, rng: np.random.Generator) -> Figures:
    case = draw(law, rng)
    seed = int(rng.integers(2**31))
    keywords = {"resamples": resamples, "seed": seed, "workers": 1, **case.keywords}
    if case.formula:
        result = npamp.analyze_formula(case.formula, case.X.assign(y=case.y), **keywords)
    else:
        result = npamp.analyze(case.X, case.y, **keywords)
    figures: dict[str, float] = {"npamp": result.rejects}
    figures |= {name: pvalue <= LEVEL for name, pvalue in peers.pvalues(case).items()}
    figures["bent"] = bool(result.mean_terms)
    figures["found"] = bool(result.plan["dependence"].notice) or result.dependence == "row order"
    if case.null_slope:
        figures["null slope"] = result.coefficients().loc[case.null_slope, "robust_pvalue"] <= LEVEL
    if case.watched is not None:
        for name, test in result.tests.items():
            figures[f"{name}, all"] = float(np.mean(test.pvalue[test.design.kept] <= LEVEL))
            figures[f"{name}, watched"] = float(np.mean(test.pvalue[case.watched] <= LEVEL))
    return figures


def tables(runs: pd.DataFrame) -> str:
    """A row for each cell with the laws side by side, then the means and the worst cells."""
    cells = runs.groupby(["size", "row", "law"], sort=False).mean()
    lines = cells.map("{:.3f}".format).groupby(["size", "row"], sort=False).agg(" / ".join)
    by_size = cells.groupby(["size", "law"], sort=False).mean()
    overall = cells.agg(["mean", "min", "max"])
    return "\n\n".join(part.round(3).to_string() for part in (lines, by_size, overall))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("studies", nargs="+", choices=STUDIES)
    parser.add_argument("--runs", type=int, default=400, help="for each cell")
    parser.add_argument("--seed", type=int, default=2026)
    parser.add_argument("--only", nargs="+", help="these rows alone, by name")
    parser.add_argument("--size", choices=("p < n", "p > n"), help="these rows alone")
    parser.add_argument("--save", type=Path, default=Path("build/verdict.jsonl"))
    args = parser.parse_args()
    ledger = Ledger(args.save)
    for name in args.studies:
        study, runs = STUDIES[name], []
        for ((row, size), draw), law in product(study.rows.items(), study.laws):
            if args.size not in (None, size):
                continue
            for run in range(args.runs if row in (args.only or [row]) else 0):
                key = f"{name}: {row}, {size}, {law}: seed {args.seed}, run {run}"
                figures = ledger.figures(key, partial(one_run, draw, law, study.resamples))
                runs.append({"size": size, "row": row, "law": law, **figures})
        print(f"{name}: {' / '.join(study.laws)}", tables(pd.DataFrame(runs)), "", sep="\n")


if __name__ == "__main__":
    main()
