"""Size and power of both tests over the twelve cells of the paper's Table 1.

python -m benchmarks.table_one [--replications 400] [--learnt]
"""

from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

import npamp_core as npamp
from benchmarks.scale import command_line
from npamp_core.expectile.covariate_test import CovariateTest
from npamp_core.scenarios.laws import LAWS

TESTS: dict[str, Callable[..., CovariateTest]] = {"amp": npamp.amp_test, "score": npamp.score_test}


def cell(sparsity: int, errors: str, replications: int, learnt: bool) -> pd.Series:
    """The design and beta are drawn anew each time, so that no lucky draw decides a cell."""
    rows = []
    for seed in range(replications):
        scenario = npamp.Scenario.sparse(sparsity=sparsity, errors=errors, seed=10_000 + seed)
        varying, constant = scenario.sample(seed), scenario.with_effect(0.0).sample(seed)
        row = {}
        for name, plain in TESTS.items():
            test = partial(plain, resamples=0, **({"taus": "learnt"} if learnt else {}))
            rejected = test(*varying).pvalue <= 0.05
            row[f"{name} size"] = np.mean(test(*constant).pvalue <= 0.05)
            row[f"{name} size (het.)"] = np.delete(rejected, scenario.drivers).mean()
            row[f"{name} power"] = rejected[scenario.drivers].mean()
        rows.append(row)
    return pd.DataFrame(rows).mean()


def main() -> None:
    parser = command_line(__doc__)
    parser.add_argument("--replications", type=int, default=400)
    parser.add_argument("--processes", type=int, default=2)
    parser.add_argument("--learnt", action="store_true", help="learn the expectile levels")
    args = parser.parse_args()
    scale = args.scale
    cells = scale.first((sparsity, errors) for sparsity in (5, 40) for errors in LAWS)
    results = Parallel(scale.count(args.processes))(
        delayed(cell)(*key, scale.count(args.replications), args.learnt) for key in cells
    )
    table = pd.DataFrame(results, pd.MultiIndex.from_tuples(cells))
    print(
        table.round(3).to_string(),
        table.agg(["mean", "min", "max"]).round(3).to_string(),
        sep="\n\n",
    )


if __name__ == "__main__":
    main()
