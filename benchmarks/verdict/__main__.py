"""How often the verdict rejects, beside Breusch-Pagan and White. A stopped run goes on.

python -m benchmarks.verdict STUDY... [--runs 400] [--seed 2026] [--save build/verdict.jsonl]
"""

from functools import partial
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd

import npamp_core as npamp
from benchmarks.ledger import Figures
from benchmarks.scale import command_line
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


def _quick(study: str, rows: list[tuple[str, str]]) -> list[tuple[str, str]]:
    """A row that needs no download. The drawn surfaces that are reported take long to draw."""
    shipped = [row for row in rows if "growth" not in row[0]]
    return [] if study == "drawn-surfaces" else shipped[:1]


def main() -> None:
    parser = command_line(__doc__, STUDIES)
    parser.add_argument("--runs", type=int, default=400, help="for each cell")
    parser.add_argument("--seed", type=int, default=2026)
    parser.add_argument("--only", nargs="+", help="these rows alone, by name")
    parser.add_argument("--size", choices=("p < n", "p > n"), help="these rows alone")
    parser.add_argument("--save", type=Path, default=Path("build/verdict.jsonl"))
    args = parser.parse_args()
    scale, ledger = args.scale, args.scale.ledger(args.save)
    for name in args.parts:
        study, runs = STUDIES[name], []
        rows = [
            (row, size)
            for row, size in study.rows
            if args.size in (None, size) and row in (args.only or [row])
        ]
        if scale.tiny:
            rows = _quick(name, rows)
        for (row, size), law in product(rows, scale.first(study.laws)):
            draw = study.rows[row, size]
            for run in range(scale.count(args.runs)):
                key = f"{name}: {row}, {size}, {law}: seed {args.seed}, run {run}"
                figures = ledger.figures(key, partial(one_run, draw, law, study.resamples))
                runs.append({"size": size, "row": row, "law": law, **figures})
        if runs:
            print(f"{name}: {' / '.join(study.laws)}", tables(pd.DataFrame(runs)), "", sep="\n")


if __name__ == "__main__":
    main()
