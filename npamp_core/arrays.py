"""Type aliases that the whole library shares."""

from collections.abc import Callable, Iterator
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from npamp_core.stopping import checkpoint

Floats: TypeAlias = NDArray[np.float64]
Singles: TypeAlias = NDArray[np.float32]
Ints: TypeAlias = NDArray[np.int64]
# Kernels check every signed index for a negative value, which can double the time of a gather.
Indices: TypeAlias = NDArray[np.uint32]
Bools: TypeAlias = NDArray[np.bool_]

# Called on the caller's thread with the share done, in [0, 1], and the name of the step.
Progress: TypeAlias = Callable[[float, str], None]

_LANES = 32  # rows that one pass of a vectorised loop takes


def part_of(progress: Progress, done: int, count: int) -> Progress:
    """The progress of one of several equal parts of the work."""
    return lambda share, step: progress((done + share) / count, step)


def in_single_precision(columns: Floats) -> Singles:
    """A copy that is padded with zeros, to spare the loops over it a tail."""
    p, n = columns.shape
    singles = np.zeros((p, n + -n % _LANES), np.float32)
    singles[:, :n] = columns
    return singles


def row_blocks(rows: int, width: int, cells: int = 500_000) -> Iterator[slice]:
    """Runs of rows that are small enough to copy. Work may stop before each."""
    size = max(cells // width, 1)
    for first in range(0, rows, size):
        checkpoint()
        yield slice(first, first + size)
