"""A spread that differs among the levels of a factor: in one of them, or in many."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.special import chdtrc

from npamp_core.arrays import Floats, Ints
from npamp_core.quoting import quoted
from npamp_core.verdict.looks.base import Batch, DesignUnderTest, Peak
from npamp_core.verdict.looks.groups import Groups
from npamp_core.verdict.looks.sums import LargestSum, size


class Level(LargestSum):
    """The level that stands out most from all other rows. The baselines count too."""

    key, question, weight = "level", "one level of a factor", 0.06

    @classmethod
    def build(cls, tested: DesignUnderTest) -> Self | None:
        return cls(tested, *tested.levels) if tested.levels else None

    def seen(self, place: tuple[str, str], larger: bool, rows: str) -> tuple[str, str, str]:
        name, level = map(quoted, place)
        return (
            f"The spread is {size(larger)} in the {rows} where {name} is {level}.",
            "factor",
            place[0],
        )


@dataclass(frozen=True)
class WholeFactor:
    """The factor whose levels differ most, all taken together."""

    key, question, weight = "factor", "a factor as a whole", 0.2

    groups: Groups
    labels: list[tuple[str, str]]  # the factor and the level, for each group
    starts: Ints  # where each factor's groups begin
    counts: Ints  # of each factor's levels

    @classmethod
    def build(cls, tested: DesignUnderTest) -> Self | None:
        if not tested.levels:
            return None
        groups, labels = tested.levels
        starts = [k for k, (name, _) in enumerate(labels) if k == 0 or name != labels[k - 1][0]]
        counts = np.diff(starts, append=len(labels))
        return cls(groups, labels, np.array(starts), counts) if counts.max() > 2 else None

    def __call__(self, batch: Batch) -> Floats:
        return np.asarray(self.evidence(self.groups.z(batch)).max(axis=1))

    def peak(self, data: Batch) -> Peak:
        z = self.groups.z(data)
        factor = int(self.evidence(z)[0].argmax())
        first = self.starts[factor]
        own, labels = z[0, first : first + self.counts[factor]], self.labels[first:]
        name = labels[0][0]
        sentence = (
            f"The spread differs among the levels of {quoted(name)}. It stands out most as large "
            f"for {quoted(labels[own.argmax()][1])}, and as small for "
            f"{quoted(labels[own.argmin()][1])}."
        )
        rows = own @ self.groups.members[first : first + own.size]
        return Peak(sentence, "factor", name, rows)

    def evidence(self, z: Floats) -> Floats:
        """(B, factors): -2 log of a chi-squared tail, which compares across numbers of levels."""
        ratios = np.add.reduceat(z**2, self.starts, axis=1) / self.counts
        df = self.counts - 1
        return np.asarray(-2 * np.log(chdtrc(np.maximum(df, 1), ratios * df) + 1e-300))
