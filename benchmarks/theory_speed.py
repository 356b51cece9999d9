"""How long predictions take."""

import time
from collections.abc import Callable
from functools import partial

from benchmarks.scale import command_line
from benchmarks.timing import seconds
from npamp_core import Scenario, predict_power
from npamp_core.scenarios.laws import LAWS
from npamp_core.studies.sweep import AXES, sweep
from npamp_core.theory.planning import detectable_effect, rows_needed
from npamp_core.theory.power import power_map
from npamp_core.theory.state_evolution import predict_trace


def curve(axis: str, sparsity: int, errors: str) -> None:
    for point in sweep(axis, {"sparsity": sparsity, "errors": errors}, 1.0):
        predict_power(point.truth)


def main() -> None:
    parser = command_line(__doc__)
    parser.add_argument("--cases", type=int, help="of each task; all by default")
    args = parser.parse_args()
    cells = [Scenario.sparse(sparsity=s, errors=errors) for s in (5, 40) for errors in LAWS]
    tasks: dict[str, list[Callable[[], object]]] = {
        "trace of 50 iterations": [partial(predict_trace, cell, 0.8, 1.5, 50) for cell in cells],
        "one prediction": [partial(predict_power, cell) for cell in cells],
        "curve of 13 points": [
            partial(curve, axis, *cell) for axis in AXES for cell in ((5, "normal"), (40, "mix1"))
        ],
        "map of 55 pairs": [partial(power_map, cell) for cell in cells[::3]],
        "inverse question": [
            partial(ask, cell, form="refined")
            for ask in (detectable_effect, rows_needed)
            for cell in cells[::6]
        ],
    }
    for name, cases in tasks.items():
        times = [
            seconds(case, clock=time.thread_time) for case in args.scale.first(cases[: args.cases])
        ]
        print(f"{name}: {min(times):.3f} to {max(times):.3f} s of CPU")


if __name__ == "__main__":
    main()
