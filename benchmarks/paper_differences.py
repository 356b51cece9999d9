"""Where the gap to the published power of Tables 1 and 2 comes from.

Steps from npamp's test to the paper's as printed, on the same samples, over several draws of X and
beta. The last two take the true u, which the paper says does as well as its estimate.
"""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from benchmarks.scale import command_line
from npamp_core import Scenario, amp_test
from npamp_core.arrays import Floats
from npamp_core.design.prepare import prepare_design
from npamp_core.expectile.fits.amp import fit_amp
from npamp_core.expectile.fits.initial import InitialFits
from npamp_core.studies.paper import published_rows
from npamp_core.threads import map_in_threads

STEPS = ("npamp", "own alphas", "fixed u, X as drawn", "initial omega")
CRITICAL = 1.959964


def printed_statistic(
    columns: Floats, y: Floats, expectiles: Mapping[float, float | None], omega: float | None = None
) -> Floats:
    """Each level at the alpha of its own least zeta, and Theorem 1's uncentred covariance."""
    fits = []
    for tau, u in expectiles.items():
        search = fit_amp(columns, y, tau, u=u, omega=omega).tuning
        alpha = search.alpha[np.nan_to_num(search.noise_level, nan=np.inf).argmin()]
        fits.append(fit_amp(columns, y, tau, alpha=alpha, u=u, omega=omega))
    low, high = fits
    return (high.debiased - low.debiased) / np.sqrt(np.mean((high.score - low.score) ** 2))


def powers(cell: Mapping[Any, Any], replications: int, seed: int) -> Floats:
    """The share of drivers found, for each replication and step, with one X and beta."""
    scenario = Scenario.sparse(sparsity=cell["s"], errors=cell["errors"], seed=seed)
    rng, taus = np.random.default_rng(seed), (cell["tau1"], cell["tau2"])
    X, found = scenario.sample_design(rng), []
    centred = prepare_design(X, scenario.sample_response(X, rng)).matrix.T
    for _ in range(replications):
        y = scenario.sample_response(X, rng)
        # fit_amp centres y, so u moves with it.
        true_u = {tau: scenario.law.expectile(tau) - y.mean() for tau in taus}
        statistics = (
            amp_test(X, y, taus=taus, decorrelate=False, resamples=0).statistic,
            printed_statistic(centred, y, dict.fromkeys(taus)),
            printed_statistic(X.T, y, true_u),
            printed_statistic(X.T, y, true_u, InitialFits(centred, y - y.mean(), 0).omega()),
        )
        found.append([np.mean(np.abs(T[scenario.drivers]) > CRITICAL) for T in statistics])
    return np.array(found)


def main() -> None:
    parser = command_line(__doc__)
    parser.add_argument("--designs", type=int, default=12, help="draws of X and beta")
    parser.add_argument("-R", type=int, default=3, help="replications for each draw")
    args, rows = parser.parse_args(), []
    for cell in args.scale.first(published_rows([1, 2])):
        work = partial(powers, cell, args.scale.count(args.R))
        found = np.array(list(map_in_threads(work, range(args.scale.count(args.designs)))))
        rows.append(
            {name: cell[name] for name in ("table", "s", "errors")}
            | dict(zip(STEPS, found.mean(axis=(0, 1)), strict=True))
            | {"published": cell["power"]}
        )
    table = pd.DataFrame(rows)
    print(table.round(3).to_string(index=False))
    print("\nMeans:\n", table.groupby(["table", "s"]).mean(numeric_only=True).round(4).to_string())


if __name__ == "__main__":
    main()
