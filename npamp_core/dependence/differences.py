"""A panel's first differences: the steps from each row to the next of its unit.

Taking out a unit's mean leaves larger residuals in its first and last periods. The steps are free
of that mean, and where the errors are stationary, every step of one length has the same law.
"""

from dataclasses import dataclass

import numpy as np

from npamp_core.arrays import Floats, Indices, Ints
from npamp_core.dependence.autoregression import FirstOrder
from npamp_core.jit import kernel
from npamp_core.lazy import cached_property

_STEEPEST = 0.5  # a random walk's steps grow with this power of their length
_CORRELATIONS = (-0.9, 0.98)


@dataclass(frozen=True)
class Differences:
    order: Ints  # (n,), the rows, unit by unit and in time
    places: Ints  # (m,): where each step ends in `order`
    scales: Floats  # (m,): each step's relative size

    @classmethod
    def fit(cls, residuals: Floats, units: Ints, times: Floats) -> "Differences":
        order = np.lexsort((times, units))
        places = np.flatnonzero(np.diff(units[order]) == 0) + 1
        lengths, sizes = (np.diff(own[order])[places - 1] for own in (times, residuals))
        return cls(order, places, _growth(lengths, np.abs(sizes) + 1e-300))

    @cached_property
    def ends(self) -> Ints:
        return self.order[self.places]

    @cached_property
    def starts(self) -> Ints:
        return self.order[self.places - 1]

    def of(self, residuals: Floats) -> Floats:
        """(..., m)"""
        steps = residuals.take(self.ends, axis=-1) - residuals.take(self.starts, axis=-1)
        return np.asarray(steps / self.scales)

    def on_rows(self, values: Floats) -> Floats:
        """(B, n), from (B, m): for each row, the sum over the steps that start or end there."""
        sums = np.zeros((len(values), self.order.size), values.dtype)
        _add_to_rows(values, self.starts.astype(np.uint32), self.ends.astype(np.uint32), sums)
        return sums

    def _memory(self, steps: Floats) -> float:
        """The coefficient of the AR(1) whose steps would be correlated as these are."""
        later = np.flatnonzero(np.diff(self.places) == 1) + 1
        now, before = steps[later], steps[later - 1]
        correlation = 2 * (now @ before) / (now @ now + before @ before + 1e-300)
        return float(np.clip(1 + 2 * correlation, *_CORRELATIONS)) if later.size else 0.0

    def first_order(self, residuals: Floats, with_levels: bool = False) -> FirstOrder:
        """The AR(1) that has steps like these, whatever the units' effects. Where the residuals
        come `with_levels`, it must not imply that those differ more than they do."""
        steps, correlations = self.of(residuals), np.zeros(self.order.size)
        memory = self._memory(steps)
        if with_levels:
            typical = np.mean(steps**2) * np.median(self.scales) ** 2
            memory = max(min(memory, 1 - typical / 2 / residuals.var()), _CORRELATIONS[0])
        own = 1 - (1 - memory) * (self.scales / np.median(self.scales)) ** 2
        correlations[self.places] = own.clip(min(memory, 0.0), _CORRELATIONS[1])
        return FirstOrder(self.order, correlations)

    def longer_memory(self, residuals: Floats) -> float:
        """A z-score for correlation that the AR(1) leaves, as in Arellano and Bond's test: the
        steps of its innovations are independent of the steps two and three periods before."""
        steps, runs = self.of(residuals), np.cumsum(np.diff(self.places, prepend=-1) != 1)
        last = np.flatnonzero(runs[3:] == runs[:-3]) + 3
        if not last.size:
            return 0.0
        changes = steps[last] - self._memory(steps) * steps[last - 1]
        pair = changes, steps[last - 2] + steps[last - 3]
        now, before = (np.sign(own) * np.abs(own).clip(0, 2 * np.abs(own).mean()) for own in pair)
        sums = np.bincount(runs[last], now * before)
        return float(sums.sum() / (np.linalg.norm(sums) + 1e-300))


@kernel
def _add_to_rows(values: Floats, starts: Indices, ends: Indices, sums: Floats) -> None:
    for b in range(len(values)):
        for step in range(ends.size):
            sums[b, starts[step]] += values[b, step]
            sums[b, ends[step]] += values[b, step]


def _growth(lengths: Floats, sizes: Floats) -> Floats:
    """Steps across a gap are larger, by a power of their length that the data's own give."""
    if not lengths.any():
        return np.ones(lengths.size)
    lengths = np.maximum(lengths / lengths[lengths > 0].min(), 0.5)
    short = lengths <= np.median(lengths) * (1 + 1e-9)
    if short.all() and not (short := lengths < lengths.max() * (1 - 1e-9)).any():
        return np.ones(lengths.size)
    rise = np.log(sizes[~short].mean() / sizes[short].mean())
    power = rise / (np.log(lengths[~short]).mean() - np.log(lengths[short]).mean())
    return np.asarray(lengths ** np.clip(power, 0, _STEEPEST))
