"""How often the 95% bands of the slopes by level hold the true line: python -m benchmarks.slopes

The true slope is beta + u gamma. Normal, t3 and lognormal errors alternate, and near copies are
left out. A stopped run goes on where it ended.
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
from benchmarks.verdict.real_designs import DESIGNS
from npamp_core.arrays import Floats
from npamp_core.scenarios.laws import error_law
from npamp_core.threads import single_blas_thread

Draw = Callable[[np.random.Generator], tuple[Floats, Floats, Floats]]  # X, beta and gamma
LAWS = ("normal", "t3", "lognormal")
_OTHERS = 80  # covariates that are checked beside the drivers
REAL = (
    "growth, 90 x 61",
    "growth with powers, 90 x 244",
    "permeability, 165 rows",
    "skewed columns and dummies, 60 x 6",
)


def simulated(sparsity: int, rho: float, rng: np.random.Generator) -> tuple[Floats, Floats, Floats]:
    scenario = npamp.Scenario.sparse(sparsity=sparsity, rho=rho, seed=int(rng.integers(2**31)))
    return scenario.sample_design(rng), scenario.beta, scenario.gamma


def real(name: str, rng: np.random.Generator) -> tuple[Floats, Floats, Floats]:
    """Five columns explain 20% to 90% of the variance, and a sixth drives the spread."""
    X = z_scores(DESIGNS[name](rng))
    driver, *movers = rng.choice(X.shape[1], 6, replace=False)
    beta, gamma, explained = np.zeros(X.shape[1]), np.zeros(X.shape[1]), rng.uniform(0.2, 0.9)
    beta[movers] = rng.normal(size=5)
    beta *= 0.5 * np.sqrt(explained / (1 - explained)) / (X @ beta).std()
    gamma[driver] = min(0.4, -0.95 / X[:, driver].min())  # the spread stays positive
    return X, beta, gamma


def coverage(draw: Draw, errors: str, rng: np.random.Generator) -> Figures:
    (X, beta, gamma), law = draw(rng), error_law(errors)
    result = npamp.amp_test(X, X @ beta + (1 + X @ gamma) * law.sample(rng, len(X)), resamples=39)
    taus = result.slope_columns(result.strongest, 0.05)[0]
    expectiles, off_centre = np.array([law.expectile(tau) for tau in taus]), np.not_equal(taus, 0.5)
    rows = []
    for j in np.union1d(np.flatnonzero(gamma), rng.permutation(len(beta))[:_OTHERS]):
        name = result.names[j]
        if np.isfinite(result.statistic[j]) and name not in result.near_copies:
            band, shift = result.slope_columns(name, 0.05)[1], gamma[j] * expectiles
            slopes = (band["low"] <= beta[j] + shift) & (beta[j] + shift <= band["high"])
            differences = (band["difference_low"] <= shift) & (shift <= band["difference_high"])
            rows.append((gamma[j] != 0, slopes.mean(), differences[off_centre].mean()))
    table = pd.DataFrame(rows, columns=["drives", "slope", "difference"])
    drives = table.pop("drives")
    drivers, others, share = table[drives].mean(), table[~drives].mean(), np.mean(gamma != 0)
    every = others + share * (drivers - others).fillna(0)
    return {**every, **drivers.add_prefix("drivers: ")}


def main() -> None:
    parser = command_line(__doc__)
    parser.add_argument("--runs", type=int, default=150, help="for each design")
    parser.add_argument("--folder", type=Path, default=Path("build"))
    given = parser.parse_args()
    designs: dict[str, Draw] = {
        "the paper's": partial(simulated, 5, 0.0),
        "the paper's, s = 40": partial(simulated, 40, 0.0),
        "AR(1) at 0.5": partial(simulated, 5, 0.5),
        "AR(1) at 0.9": partial(simulated, 5, 0.9),
        **{name: partial(real, name) for name in REAL},
    }
    ledger = given.scale.ledger(given.folder / "slopes.jsonl")
    with single_blas_thread():
        table = pd.DataFrame(
            {
                "design": name,
                **ledger.figures(f"{name}/{run}", partial(coverage, designs[name], LAWS[run % 3])),
            }
            for name in given.scale.only(designs, "the paper's", REAL[-1])
            for run in range(given.scale.count(given.runs))
        )
    print(table.groupby("design", sort=False).mean().round(3).to_string())


if __name__ == "__main__":
    main()
