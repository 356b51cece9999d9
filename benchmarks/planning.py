"""The power that a plan for 0.8 really has, on new samples: python -m benchmarks.planning

A stopped run goes on where it ended.
"""

import time
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from benchmarks.ledger import Figures
from benchmarks.scale import command_line
from npamp_core import Scenario, predict_power, run_study
from npamp_core.theory.planning import rows_needed

WIDE_APART, LOW, CLOSE = (0.05, 0.95), (0.05, 0.3), (0.45, 0.5)
PLANS: list[dict[str, Any]] = [
    {"p": 20, "taus": WIDE_APART},
    {"p": 20},
    {"p": 20, "rho": 0.8},
    {"p": 20, "rho": 0.9},
    {"p": 20, "rho": 0.8, "taus": WIDE_APART},
    {"p": 20, "taus": CLOSE, "errors": "t3"},
    {"p": 50, "drivers": 1, "growth": 0.45, "errors": "mix3"},
    {"p": 50, "drivers": 20, "growth": 0.1, "rho": 0.5},
    {"p": 100, "taus": LOW, "errors": "lognormal"},
    {"p": 200, "rho": 0.9, "growth": 0.3},
    {"p": 200, "taus": WIDE_APART, "errors": "mix1"},
    {"p": 500},
    {"p": 500, "taus": WIDE_APART, "rho": 0.5},
    {"p": 2000, "taus": WIDE_APART},
    {"p": 20, "rho": 0.8, "test": "score"},
    {"p": 2000, "rho": 0.9, "growth": 0.3},
]
DEFAULTS = {"rho": 0, "taus": None, "errors": "normal", "drivers": 5, "growth": 0.2, "test": "amp"}
_MOST_ENTRIES = 400_000_000  # of X, over one check


def check(plan: dict[str, Any], tests: int, rng: np.random.Generator) -> Figures:
    scenario = Scenario.sparse(
        p=plan["p"], gamma=[1] * plan["drivers"], errors=plan["errors"], rho=plan["rho"]
    ).with_growth(plan["growth"])
    keywords = {"taus": plan["taus"], "test": plan["test"], "workers": 1}
    start = time.process_time()
    needed = rows_needed(scenario, 0.8, **keywords)
    seconds, planned = time.process_time() - start, scenario.with_rows(int(needed.value))
    count = min(tests // plan["drivers"], _MOST_ENTRIES // (planned.n * planned.p))
    found = run_study(planned, max(count, 2), seed=int(rng.integers(1, 2**31)), **keywords)
    theory = predict_power(planned, taus=plan["taus"] or (0.2, 0.8)).refined
    return {
        "n": planned.n,
        "theory": theory if plan["test"] == "amp" else np.nan,
        "plan": needed.power,
        "new samples": found.power,
        "margin": found.power_interval[1] - found.power,
        "others flagged": found.size,
        "seconds": seconds,
    }


def main() -> None:
    parser = command_line(__doc__)
    parser.add_argument("--tests", type=int, default=3000, help="of drivers, to check each plan")
    parser.add_argument("--plans", type=int, default=len(PLANS), help="how many, from the first")
    parser.add_argument("--folder", type=Path, default=Path("build"))
    given = parser.parse_args()
    ledger = given.scale.ledger(given.folder / f"planning-{given.tests}.jsonl")
    tests = given.scale.count(given.tests)
    table = pd.DataFrame(
        plan | dict(ledger.figures(str(plan), partial(check, plan, tests)))
        for plan in (DEFAULTS | changes for changes in given.scale.first(PLANS[: given.plans]))
    )
    print(table.round(3).to_string(index=False))
    gaps = (table["new samples"] - 0.8).abs()
    print(f"Gap to 0.8: {gaps.mean():.3f} on average, and {gaps.max():.3f} at most")


if __name__ == "__main__":
    main()
