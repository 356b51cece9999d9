"""Both power predictions against simulation, with designs drawn anew."""

from itertools import product

import pandas as pd

from benchmarks.scale import command_line
from npamp_core import Scenario, predict_power, run_study
from npamp_core.scenarios.laws import LAWS

# n, p, sparsity, error law and effect
PAPER_SIZE = list(product([250], [500], (5, 40), LAWS, (0.5, 1.0, 1.5)))
OTHER_SIZES = [
    (n, p, sparsity, errors, 1.0)
    for n, p in ((125, 500), (250, 1000), (400, 500), (400, 200))
    for sparsity, errors in product((5, 20), ("normal", "t3", "lognormal"))
]


def main() -> None:
    parser = command_line(__doc__)
    parser.add_argument("-R", type=int, default=300, help="replications for each cell")
    parser.add_argument("--cells", type=int, help="how many, from the first; all by default")
    given = parser.parse_args()
    replications, cells = given.scale.count(given.R), (PAPER_SIZE + OTHER_SIZES)[: given.cells]
    rows = []
    for seed, (n, p, sparsity, errors, effect) in enumerate(given.scale.first(cells)):
        scenario = Scenario.sparse(n, p, sparsity, errors=errors).with_effect(effect)
        predicted, found = predict_power(scenario), run_study(scenario, replications, seed=seed)
        rows.append(
            {"n": n, "p": p, "s": sparsity, "errors": errors, "effect": effect}
            | {"size": found.size, "simulated": found.power}
            | {"margin": found.power_interval[1] - found.power}
            | {"refined": predicted.refined, "theorem2": predicted.theorem2}
        )
    table = pd.DataFrame(rows)
    gaps = table[["refined", "theorem2"]].sub(table["simulated"], axis=0)
    print(table.assign(gap=gaps["refined"]).round(3).to_string(index=False))
    by_size = gaps.abs().groupby([table["n"], table["p"]], sort=False)
    print("\nAbsolute gap to simulated power:\n", by_size.agg(["mean", "max"]).round(3))
    print(f"\nRefined gaps above 0.05: {(gaps['refined'].abs() > 0.05).sum()} of {len(table)}")


if __name__ == "__main__":
    main()
