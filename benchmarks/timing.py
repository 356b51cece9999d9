"""The stopwatch that the benchmarks share."""

import time
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from npamp_core.arrays import Floats

Work = Callable[[], object]


def both_clocks() -> Floats:
    """Wall time, and CPU time, which other work on the machine disturbs less."""
    return np.array([time.perf_counter(), time.process_time()])


def side_by_side(
    works: Sequence[Work], repeats: int, clock: Callable[[], Any] = time.perf_counter
) -> Floats:
    """Each work's median time. They take turns, since a shared machine's speed drifts."""

    def timed(work: Work) -> Any:
        start = clock()
        work()
        return clock() - start

    return np.asarray(np.median([list(map(timed, works)) for _ in range(repeats)], axis=0))


def seconds(work: Work, repeats: int = 1, clock: Callable[[], float] = time.perf_counter) -> float:
    """The median of some runs."""
    return float(side_by_side([work], repeats, clock)[0])
