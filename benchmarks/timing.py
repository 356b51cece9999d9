"""The stopwatch that the benchmarks share."""

import time
from collections.abc import Callable, Sequence

import numpy as np

from npamp_core.arrays import Floats

Work = Callable[[], object]


def side_by_side(
    works: Sequence[Work], repeats: int, clock: Callable[[], float] = time.perf_counter
) -> Floats:
    """Each work's median time. They take turns, since a shared machine's speed drifts."""
    times = np.empty((repeats, len(works)))
    for repeat, place in np.ndindex(times.shape):
        start = clock()
        works[place]()
        times[repeat, place] = clock() - start
    return np.asarray(np.median(times, axis=0))


def seconds(work: Work, repeats: int = 1, clock: Callable[[], float] = time.perf_counter) -> float:
    """The median of some runs."""
    return float(side_by_side([work], repeats, clock)[0])
