"""A level whose errors are far smaller than the others'."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.sparse import csr_array, vstack

from npamp_core.arrays import Floats
from npamp_core.quoting import counted, quoted
from npamp_core.spread.covariates import numeric_positions
from npamp_core.verdict.looks.base import Batch, DesignUnderTest, Peak
from npamp_core.verdict.looks.covariates import marked_groups
from npamp_core.verdict.looks.factors import Level
from npamp_core.verdict.looks.sums import Groups

_FEWEST_ROWS = 5
_CAP = 3.0  # mean sizes


@dataclass(frozen=True)
class QuietLevel:
    """Bartlett's statistic for the quietest level. A spread score is bounded below, so a sum of
    them hardly tells a thirtieth of the spread from a half."""

    key, question, weight = "quiet_level", "one level that is much quieter", 0.08

    members: csr_array  # (m, n)
    labels: list[tuple[str, str]]  # the column, and its level or "" for its rarer value
    rounding: float  # the variance that rounding the response can hide

    @classmethod
    def build(cls, tested: DesignUnderTest) -> Self | None:
        columns = np.intersect1d(
            np.flatnonzero(tested.two_valued), numeric_positions(tested.design)
        )
        rarer = marked_groups(tested, columns, lambda scores: scores**2 > 1 / scores.shape[1])
        members, labels = [rarer.members], [(tested.name(j), "") for j in columns[rarer.kept]]
        if (levels := Level.build(tested)) and isinstance(levels.sums, Groups):
            members, labels = [*members, levels.sums.members], labels + levels.places
        stacked = csr_array(vstack(members))
        if not (kept := np.flatnonzero(np.diff(stacked.indptr) >= _FEWEST_ROWS)).size:
            return None
        step = np.diff(np.unique(tested.design.response)).min()
        return cls(stacked[kept], [labels[k] for k in kept], float(step**2 / 4))

    def __call__(self, batch: Batch) -> Floats:
        return np.asarray(self.deviances(batch).max(axis=1))

    def peak(self, data: Batch) -> Peak:
        group = int(self.deviances(data)[0].argmax())
        (name, level), inside = self.labels[group], self.members[[group]].toarray()[0]
        where = (
            f"{quoted(name)} is {quoted(level)}" if level else f"{quoted(name)} has its rarer value"
        )
        sentence = (
            f"The spread is much smaller in the {counted(int(inside.sum()), 'row')} where {where}."
        )
        return Peak(sentence, "factor" if level else "covariate", name, inside.mean() - inside)

    def deviances(self, batch: Batch) -> Floats:
        """(B, m), zero for a level that is no quieter than the rest."""
        assert batch.residuals is not None
        sizes, limit = np.diff(self.members.indptr), np.abs(batch.residuals).mean(axis=1) * _CAP
        values = batch.residuals.T.clip(-limit, limit)
        squares = (self.members @ values**2).T - (self.members @ values).T ** 2 / sizes
        overall = values.var(axis=0)[:, None] + self.rounding
        ratios = ((squares / (sizes - 1) + self.rounding) / overall).clip(1e-12, 1)
        return np.asarray((sizes - 1) * (ratios - 1 - np.log(ratios)))
