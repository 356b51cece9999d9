"""How long predictions and studies take, and how studies scale from one thread to two."""

import time
from collections.abc import Callable
from functools import partial

from npamp_core import Scenario, predict_power, run_study
from npamp_core.simulation.laws import LAWS
from npamp_core.simulation.sweep import AXES, sweep
from npamp_core.theory.planning import detectable_effect, rows_needed
from npamp_core.theory.power import power_map
from npamp_core.theory.state_evolution import predict_trace


def seconds(work: Callable[[], object], clock: Callable[[], float], repeats: int = 1) -> float:
    times = []
    for _ in range(repeats):
        began = clock()
        work()
        times.append(clock() - began)
    return min(times)


def curve(axis: str, sparsity: int, errors: str) -> None:
    for point in sweep(axis, {"sparsity": sparsity, "errors": errors}, 1.0):
        predict_power(point.truth)


def time_predictions() -> None:
    cells = [Scenario.sparse(sparsity=s, errors=errors) for s in (5, 40) for errors in LAWS]
    tasks: dict[str, list[Callable[[], object]]] = {
        "trace of 50 iterations": [partial(predict_trace, cell, 0.8, 1.5, 50) for cell in cells],
        "one prediction": [partial(predict_power, cell) for cell in cells],
        "curve of 13 points": [
            partial(curve, axis, *cell) for axis in AXES for cell in ((5, "normal"), (40, "mix1"))
        ],
        "map of 55 pairs": [partial(power_map, cell) for cell in cells[::3]],
        "inverse question": [
            partial(ask, cell) for ask in (detectable_effect, rows_needed) for cell in cells[::6]
        ],
    }
    for name, cases in tasks.items():
        times = [seconds(case, time.thread_time) for case in cases]
        print(f"{name}: {min(times):.3f} to {max(times):.3f} s of CPU")


def time_studies() -> None:
    run_study(Scenario.sparse(), 2, test="both")
    for design in ("fixed", "fresh"):
        study = partial(run_study, Scenario.sparse(), 800, design=design)
        one, two = (seconds(partial(study, workers=k), time.perf_counter, 3) for k in (1, 2))
        print(f"800 replications, {design} design: {one:.2f} s; two threads {one / two:.2f} x")


if __name__ == "__main__":
    time_predictions()
    time_studies()
