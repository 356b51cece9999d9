"""A spread that differs among the levels of a factor: in one of them, or in many."""

from dataclasses import dataclass
from typing import ClassVar, Self

import numpy as np
from scipy.special import chdtrc

from npamp_core.arrays import Floats, Ints
from npamp_core.quoting import counted, quoted
from npamp_core.verdict.looks.base import Batch, Scene, Sighting
from npamp_core.verdict.looks.sums import Groups, favouring_larger, strongest


@dataclass(frozen=True)
class _Levels:
    """Every level of every factor, the baselines too."""

    groups: Groups
    labels: list[tuple[str, str]]  # the factor and the level, for each group
    starts: Ints  # where each factor's groups begin

    @classmethod
    def of(cls, scene: Scene) -> "_Levels | None":
        if not scene.design.factors:
            return None
        rows, sizes, labels = [], [], list[tuple[str, str]]()
        for factor in scene.design.factors:
            known = np.flatnonzero(factor.codes >= 0)
            rows.append(known[np.argsort(factor.codes[known], kind="stable")])
            sizes.append(np.bincount(factor.codes[known], minlength=len(factor.levels)))
            labels += [(factor.name, level) for level in factor.levels]
        groups = Groups.of(np.concatenate(rows), np.concatenate(sizes), scene.silent)
        labels = [labels[k] for k in groups.kept]
        starts = [k for k, (name, _) in enumerate(labels) if k == 0 or name != labels[k - 1][0]]
        return cls(groups, labels, np.array(starts)) if labels else None


@dataclass(frozen=True)
class Level:
    """The level that stands out most from all other rows."""

    key: ClassVar[str] = "level"
    question: ClassVar[str] = "one level of a factor"
    weight: ClassVar[float] = 0.06

    levels: _Levels

    @classmethod
    def build(cls, scene: Scene) -> Self | None:
        levels = _Levels.of(scene)
        return None if levels is None else cls(levels)

    def __call__(self, batch: Batch) -> Floats:
        return np.asarray((favouring_larger(self.levels.groups.z(batch)) ** 2).max(axis=1))

    def sighting(self, data: Batch) -> Sighting:
        place, sign = strongest(favouring_larger(self.levels.groups.z(data)))
        (name, level), rows = self.levels.labels[place], self.levels.groups.rows(place)
        sentence = (
            f"The spread is {'larger' if sign > 0 else 'smaller'} in the "
            f"{counted(int(np.count_nonzero(rows > 0)), 'row')} where {quoted(name)} is "
            f"{quoted(level)}."
        )
        return Sighting(sentence, "factor", name, sign * rows)


@dataclass(frozen=True)
class WholeFactor:
    """The factor whose levels differ most, all taken together."""

    key: ClassVar[str] = "factor"
    question: ClassVar[str] = "a factor as a whole"
    weight: ClassVar[float] = 0.2

    levels: _Levels
    counts: Ints  # of each factor's levels

    @classmethod
    def build(cls, scene: Scene) -> Self | None:
        levels = _Levels.of(scene)
        if levels is None:
            return None
        counts = np.diff(levels.starts, append=len(levels.labels))
        return cls(levels, counts) if counts.max() > 2 else None

    def __call__(self, batch: Batch) -> Floats:
        return np.asarray(self._evidence(self.levels.groups.z(batch)).max(axis=1))

    def sighting(self, data: Batch) -> Sighting:
        z = self.levels.groups.z(data)
        factor = int(self._evidence(z)[0].argmax())
        first = self.levels.starts[factor]
        own, labels = z[0, first : first + self.counts[factor]], self.levels.labels[first:]
        name = labels[0][0]
        sentence = (
            f"The spread differs among the levels of {quoted(name)}. It stands out most as large "
            f"for {quoted(labels[own.argmax()][1])}, and as small for "
            f"{quoted(labels[own.argmin()][1])}."
        )
        rows = own @ self.levels.groups.members[first : first + own.size]
        return Sighting(sentence, "factor", name, rows)

    def _evidence(self, z: Floats) -> Floats:
        """(B, factors): -2 log of a chi-squared tail, which compares across numbers of levels."""
        ratios = np.add.reduceat(z**2, self.levels.starts, axis=1) / self.counts
        df = self.counts - 1
        return np.asarray(-2 * np.log(chdtrc(np.maximum(df, 1), ratios * df) + 1e-300))
