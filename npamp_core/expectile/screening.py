"""The fused Kolmogorov filter (Mai and Zou, 2015), which ranks columns by their tie to y."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from npamp_core.arrays import Floats, Ints
from npamp_core.jit import kernel

_BLOCK = 256  # columns whose running counts fit in the fastest cache


@dataclass(frozen=True)
class KolmogorovFilter:
    """Each column's sorting, kept so that many responses can be screened."""

    order: NDArray[np.int32]  # (n, p): the row at each rank
    steps: NDArray[np.bool_]  # (n, p): whether the next rank has a larger value

    @classmethod
    def of(cls, columns: Floats) -> "KolmogorovFilter":
        p, n = columns.shape
        order, steps = np.empty((n, p), np.int32), np.zeros((n, p), np.bool_)
        for first in range(0, p, _BLOCK):
            block = slice(first, first + _BLOCK)
            ranks = np.argsort(columns[block], axis=1)
            order[:, block] = ranks.T
            steps[:-1, block] = np.diff(np.take_along_axis(columns[block], ranks, axis=1)).T > 0
        return cls(order, steps)

    def scores(self, y: Floats) -> Floats:
        """Sum, over G = 3 to ceil(log n) slices of y, the largest KS distance between slices."""
        total = np.zeros(self.order.shape[1])
        for count in range(3, max(math.ceil(math.log(y.size)), 3) + 1):
            cuts = np.quantile(y, np.arange(1, count) / count)
            # Tied values of y can leave a slice empty, and it then drops out.
            _, slices, sizes = np.unique(
                np.searchsorted(cuts, y), return_inverse=True, return_counts=True
            )
            total += _widest_gaps(self.order, self.steps, slices.astype(np.int32), 1 / sizes)
        return total

    def strongest(self, y: Floats, count: int) -> Ints:
        """The positions of the `count` best columns, in rising order."""
        return np.sort(np.argsort(-self.scores(y).round(12), kind="stable")[:count])


@kernel
def _widest_gaps(
    order: NDArray[np.int32], steps: NDArray[np.bool_], slices: NDArray[np.int32], jumps: Floats
) -> Floats:
    """The largest gap between any two slices' distribution functions is the highest less the
    lowest, so one pass over the ranks finds it. The inner loops run across columns.

    Each running extreme moves on to another row. In place, it compiles to masked stores, which
    triple the time on AMD processors.
    """
    n, p = order.shape
    count = jumps.size
    widest, labels = np.empty(p), np.empty(_BLOCK, np.int32)
    highest, lowest = np.zeros((count + 1, _BLOCK)), np.full((count + 1, _BLOCK), 2.0)
    for first in range(0, p, _BLOCK):
        width = min(_BLOCK, p - first)
        functions, best = np.zeros((count, width)), np.zeros((2, width))
        for rank in range(n):
            rows, step = order[rank, first : first + width], steps[rank, first : first + width]
            for j in range(width):
                labels[j] = slices[np.uint32(rows[j])]
            for label in range(count):
                function, jump = functions[label], jumps[label]
                for j in range(width):
                    value = function[j] + (jump if labels[j] == label else 0.0)
                    function[j] = value
                    highest[label + 1, j] = max(highest[label, j], value)
                    lowest[label + 1, j] = min(lowest[label, j], value)
            before, after = best[rank % 2], best[1 - rank % 2]
            for j in range(width):
                after[j] = max(before[j], (highest[count, j] - lowest[count, j]) * step[j])
        for j in range(width):
            widest[first + j] = best[n % 2, j]
    return widest
