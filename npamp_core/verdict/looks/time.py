"""A spread that drifts over time, breaks at some point, or differs for a stretch."""

from dataclasses import dataclass, replace
from itertools import combinations
from typing import Self

import numpy as np

from npamp_core.arrays import Floats
from npamp_core.dependence.volatility import History
from npamp_core.design.effects.within import is_shared
from npamp_core.design.ranks import unit_rows
from npamp_core.quoting import quoted
from npamp_core.verdict.looks.base import Batch, DesignUnderTest, Peak
from npamp_core.verdict.looks.sums import Directions, size, strongest

_BREAKS = np.linspace(0.1, 0.9, 17)  # shares of the rows that come before
_SHORTEST = 0.19  # share of the rows in a stretch. A shorter one may be a burst of volatility
_STRETCH = 0.85  # of its z-score, since there are many more stretches than breaks


@dataclass(frozen=True)
class Time:
    key, question, weight = "time", "time, in a drift or a break", 0.2

    directions: Directions  # the drift, and then the breaks
    shapes: Floats  # as combinations of those: each of them, and then the stretches
    stretches: list[tuple[int, int]]  # between two breaks
    moments: list[str]  # the first time after each break
    history: History | None  # None in a panel, whose units keep their own bursts

    @classmethod
    def build(cls, tested: DesignUnderTest) -> Self | None:
        time, labels = tested.design.time, tested.design.time_labels
        if time is None or not tested.whole_model or time.min() == time.max():
            return None
        clusters = tested.design.clusters
        if is_shared(tested.design.response, clusters) and not is_shared(time, clusters):
            return None  # only rounding would change over time
        order = np.argsort(time, kind="stable")
        firsts = np.unique(
            np.searchsorted(time[order], time[order[(_BREAKS * time.size).astype(int)]])
        )
        rows = order[firsts[firsts > 0]]
        shapes = np.vstack([np.searchsorted(time[order], time), time >= time[rows, None]])
        given = time if labels is None else labels
        moments = [quoted(str(given[row]).removesuffix(".0")) for row in rows]
        directions = Directions.of(shapes.astype(np.float64), np.arange(len(shapes)))
        after = np.mean(shapes[1:], axis=1)
        stretches = [
            (first, last)
            for first, last in combinations(range(after.size), 2)
            if after[first] - after[last] >= _SHORTEST
        ]
        mixes = np.vstack([np.eye(len(shapes)), np.zeros((len(stretches), len(shapes)))])
        for mix, (first, last) in zip(mixes[len(shapes) :], stretches, strict=True):
            inside, ends = after[first] - after[last], after[[first, last]]
            mix[[1 + first, 1 + last]] = [1, -1] * np.sqrt(ends * (1 - ends) / (inside - inside**2))
            mix *= _STRETCH
        return cls(directions, mixes, stretches, moments, tested.history)

    def __call__(self, batch: Batch) -> Floats:
        return np.asarray((self._z(batch) ** 2).max(axis=1))

    def peak(self, data: Batch) -> Peak:
        place, sign = strongest(self._z(data))
        if place == 0:
            sentence = f"The spread drifts {'up' if sign > 0 else 'down'} over time."
        elif place > len(self.moments):
            first, last = (self.moments[k] for k in self.stretches[place - len(self.moments) - 1])
            sentence = (
                f"The spread is {size(sign > 0)} from about {first} to {last} than otherwise."
            )
        else:
            moment = self.moments[place - 1]
            sentence = f"The spread is {size(sign > 0)} from about {moment} on than before."
        return Peak(sentence, "time", rows=sign * self.shapes[place] @ self.directions.rows)

    def _z(self, batch: Batch) -> Floats:
        """A drift would pass for volatility, so that is measured beside the strongest shape."""
        scores = batch.with_volatility
        z = self.directions.z(batch if scores is batch.spread else replace(batch, spread=scores))
        z = z @ self.shapes.T
        if self.history is None:
            return z
        shapes = unit_rows(self.shapes[np.abs(z).argmax(axis=1)] @ self.directions.rows)
        left = scores - np.einsum("bi,bi->b", scores, shapes)[:, None] * shapes
        return np.asarray(z / self.history.long_run_scales(left)[:, None])
