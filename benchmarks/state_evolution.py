"""State evolution against the mean of tuned AMP fits, at n = 250 and at n = 1000.

The larger problem repeats the smaller one's coefficients four times, so both have one limit.
"""

from itertools import product

import numpy as np
import pandas as pd

from benchmarks.scale import command_line
from npamp_core.scenarios.laws import LAWS
from npamp_core.scenarios.scenario import Scenario
from npamp_core.studies.replicate import replicator
from npamp_core.studies.setups import Setup
from npamp_core.theory.state_evolution import state_evolution
from npamp_core.threads import map_in_threads


def compare(scenario: Scenario, replications: int, seed: int) -> dict[str, float]:
    """Percentage errors of the predicted zeta, at whichever of the two levels is worse."""
    replicate = replicator(Setup(scenario, seed=seed, decorrelate=False))

    def summary(number: int) -> list[list[float]]:
        return [[fit.noise_level, fit.alpha] for fit in replicate(number).fits]

    zetas, alphas = np.array(list(map_in_threads(summary, range(replications)))).transpose(2, 0, 1)
    mean, refined = zetas.mean(axis=0), state_evolution(scenario)

    def worst(predicted: np.ndarray) -> float:
        return float(max(100 * (predicted / mean - 1), key=abs))

    return {
        "refined %": worst(refined.noise_level),
        "paper %": worst(state_evolution(scenario, form="paper").noise_level),
        "standard error %": float(100 * (zetas.std(axis=0) / mean).max() / replications**0.5),
        "alpha predicted": refined.alpha.mean(),
        "alpha median": np.median(alphas, axis=0).mean(),
    }


def main() -> None:
    parser = command_line(__doc__)
    parser.add_argument("-R", type=int, default=400, help="at n = 250; a quarter at n = 1000")
    args = parser.parse_args()
    replications = args.scale.count(args.R)
    rows: list[dict[str, object]] = []
    for copies, sparsity, errors in args.scale.first(product((1, 4), (5, 40), LAWS)):
        small = Scenario.sparse(sparsity=sparsity)
        beta, gamma = np.tile(small.beta, copies), np.tile(small.gamma, copies)
        scenario = Scenario(small.n * copies, beta, gamma, errors)
        found = compare(scenario, max(replications // copies, 1), seed=len(rows))
        rows.append({"n": scenario.n, "s": sparsity * copies, "errors": errors} | found)
    table = pd.DataFrame(rows)
    print(table.round(2).to_string(index=False))
    errors_by_n = table[["refined %", "paper %"]].abs().groupby(table["n"])
    print("\nAbsolute error:\n", errors_by_n.agg(["mean", "max"]).round(1))


if __name__ == "__main__":
    main()
