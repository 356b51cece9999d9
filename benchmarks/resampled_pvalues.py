"""The two tests of single covariates, with normal and with resampled p-values.

Run `python -m benchmarks.resampled_pvalues`. A stopped run goes on where it ended. A false alarm
is a sample with a constant spread in which some covariate has an adjusted p-value of at most 0.05.
"""

from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import npamp_core as npamp
from benchmarks.ledger import Figures
from benchmarks.scale import command_line
from benchmarks.verdict.cases import z_scores
from benchmarks.verdict.real_designs import DESIGNS, draw_mean
from npamp_core.arrays import Floats
from npamp_core.expectile.covariate_test import CovariateTest
from npamp_core.scenarios.laws import error_law
from npamp_core.threads import single_blas_thread

Draw = Callable[[np.random.Generator], Floats]
TESTS: dict[str, Callable[..., CovariateTest]] = {"amp": npamp.amp_test, "score": npamp.score_test}
LAWS = ("normal", "t3", "lognormal")
NULL_DESIGNS: dict[str, Draw] = {
    "lognormal, 200 x 20": lambda rng: np.exp(rng.normal(size=(200, 20))),
    "lognormal, 100 x 200": lambda rng: np.exp(rng.normal(size=(100, 200))),
    **{
        name: DESIGNS[name]
        for name in ("growth, 90 x 61", "permeability, 60 rows", "Tecator, 60 rows")
    },
}


def false_alarms(
    test: str, draw: Draw, law: str, resamples: int, rng: np.random.Generator
) -> Figures:
    X = z_scores(draw(rng))
    y = draw_mean(X, rng)[0] + 2 * error_law(law).sample(rng, len(X))
    return {
        name: np.nanmin(TESTS[test](X, y, resamples=count).adjusted_pvalue) <= 0.05
        for name, count in (("normal", 0), ("resampled", resamples))
    }


def power(test: str, resamples: int, rng: np.random.Generator) -> Figures:
    """The share of the drivers that is found on the paper's design, with no adjustment."""
    scenario = npamp.Scenario.sparse()
    X, y = scenario.sample(rng)
    return {
        name: np.mean(TESTS[test](X, y, resamples=count).pvalue[scenario.drivers] <= 0.05)
        for name, count in (("normal", 0), ("resampled", resamples))
    }


def main() -> None:
    parser = command_line(__doc__)
    parser.add_argument("--runs", type=int, default=300, help="for each design; the laws alternate")
    parser.add_argument("--resamples", type=int, default=39)
    parser.add_argument("--folder", type=Path, default=Path("build"))
    given = parser.parse_args()
    scale, rows = given.scale, []
    ledger = scale.ledger(given.folder / f"resampled-pvalues-{given.resamples}.jsonl")
    with single_blas_thread():
        for test in TESTS:
            for run in range(scale.count(given.runs)):
                cases = {
                    f"false alarms: {name}": partial(false_alarms, test, draw, LAWS[run % 3])
                    for name, draw in scale.first(NULL_DESIGNS.items())
                } | {"power: the paper's design": partial(power, test)}
                for name, case in cases.items():
                    figures = ledger.figures(f"{test}/{name}/{run}", partial(case, given.resamples))
                    rows.append({"test": test, "case": name, **figures})
    print(pd.DataFrame(rows).groupby(["test", "case"], sort=False).mean().round(3).to_string())


if __name__ == "__main__":
    main()
