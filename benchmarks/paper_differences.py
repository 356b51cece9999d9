"""Where the gap to the published power of Table 1 comes from.

Steps from npamp's test to the paper's as printed, on the same samples, over several draws of X and
beta. They take the true u, which the paper says does as well as its estimate.
"""

import argparse
from functools import partial

import numpy as np
import pandas as pd

from npamp_core import Scenario, amp_test
from npamp_core.arrays import Floats
from npamp_core.data.design import prepare_design
from npamp_core.fit.amp import fit_amp
from npamp_core.fit.initial import InitialFits
from npamp_core.inference.amp import PAPER_TAUS
from npamp_core.simulation.paper import comparison
from npamp_core.threads import map_in_threads

STEPS = ("npamp", "own alphas", "fixed u, X as drawn", "initial omega")
CRITICAL = 1.959964


def printed_statistic(
    columns: Floats, y: Floats, expectiles: list[float | None], omega: float | None = None
) -> Floats:
    """Each level at the alpha of its own least zeta, and Theorem 1's uncentred covariance."""
    fits = []
    for tau, u in zip(PAPER_TAUS, expectiles, strict=True):
        search = fit_amp(columns, y, tau, u=u, omega=omega).tuning
        alpha = search.alpha[np.nan_to_num(search.noise_level, nan=np.inf).argmin()]
        fits.append(fit_amp(columns, y, tau, alpha=alpha, u=u, omega=omega))
    low, high = fits
    return (high.debiased - low.debiased) / np.sqrt(np.mean((high.score - low.score) ** 2))


def powers(sparsity: int, errors: str, replications: int, seed: int) -> Floats:
    """The share of drivers found, for each replication and step, with one X and beta."""
    scenario = Scenario.sparse(sparsity=sparsity, errors=errors, seed=seed)
    rng = np.random.default_rng(seed)
    X, found = scenario.sample_design(rng), []
    centred = prepare_design(X, scenario.sample_response(X, rng)).matrix.T
    for _ in range(replications):
        y = scenario.sample_response(X, rng)
        # fit_amp centres y, so u moves with it.
        true_u: list[float | None] = [scenario.law.expectile(t) - y.mean() for t in PAPER_TAUS]
        statistics = (
            amp_test(X, y, decorrelate=False).statistic,
            printed_statistic(centred, y, [None, None]),
            printed_statistic(X.T, y, true_u),
            printed_statistic(X.T, y, true_u, InitialFits(centred, y - y.mean(), 0).omega()),
        )
        found.append([np.mean(np.abs(T[scenario.drivers]) > CRITICAL) for T in statistics])
    return np.array(found)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--designs", type=int, default=16, help="draws of X and beta")
    parser.add_argument("-R", type=int, default=6, help="replications for each draw")
    args, rows = parser.parse_args(), []
    for cell in comparison([1]).to_dict("records"):
        work = partial(powers, cell["s"], cell["errors"], args.R)
        found = np.array(list(map_in_threads(work, range(args.designs))))
        ours = found[:, :, 0]
        between = ours.mean(axis=1).var(ddof=1) - ours.var(axis=1, ddof=1).mean() / args.R
        rows.append(
            {"s": cell["s"], "errors": cell["errors"], "sd by design": max(between, 0) ** 0.5}
            | dict(zip(STEPS, found.mean(axis=(0, 1)), strict=True))
            | {"published": cell["power_published"]}
        )
    table = pd.DataFrame(rows)
    print(table.round(3).to_string(index=False))
    print("\nMeans:\n", table.groupby("s").mean(numeric_only=True).round(3).to_string())


if __name__ == "__main__":
    main()
