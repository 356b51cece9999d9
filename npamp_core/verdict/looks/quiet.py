"""A level whose errors are far smaller than the others'."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from scipy.sparse import csr_array, vstack

from npamp_core.arrays import Bools, Floats
from npamp_core.quoting import counted, quoted
from npamp_core.spread.covariates import numeric_positions
from npamp_core.verdict.looks.base import Batch, DesignUnderTest, Peak
from npamp_core.verdict.looks.groups import Groups

_FEWEST_ROWS = 5
_MOST_VALUES = 12  # of a number that is taken level by level, as a dose or a visit is
_MOST_COLUMNS = 50
_CAP = 3.0  # mean sizes


@dataclass(frozen=True)
class QuietLevel:
    """Bartlett's statistic for the quietest level. A spread score is bounded below, so a sum of
    them hardly tells a thirtieth of the spread from a half."""

    key, question, weight = "quiet_level", "one level that is much quieter", 0.2

    members: csr_array  # (m, n)
    labels: list[tuple[str, str | float]]  # the column, and its level or value
    rounding: float  # the variance that rounding the response can hide

    @classmethod
    def build(cls, tested: DesignUnderTest) -> Self | None:
        members, labels = [csr_array((0, tested.exact_rows.size), dtype=np.float32)], list[Any]()
        for name, values in _few_valued(tested):
            groups = Groups.of_marks([values == np.unique(values)[:, None]], tested.exact_rows)
            members.append(groups.members)
            labels += [(name, float(value)) for value in np.unique(values)[groups.kept]]
        if tested.levels:
            members, labels = [*members, tested.levels[0].members], labels + tested.levels[1]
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
        is_factor, rows = isinstance(level, str), counted(int(inside.sum()), "row")
        shown = quoted(level) if is_factor else f"{level:g}"
        sentence = f"The spread is much smaller in the {rows} where {quoted(name)} is {shown}."
        return Peak(sentence, "factor" if is_factor else "covariate", name, inside.mean() - inside)

    def deviances(self, batch: Batch) -> Floats:
        """(B, m), zero for a level that is no quieter than the rest."""
        assert batch.residuals is not None
        sizes, squares = np.diff(self.members.indptr), np.abs(batch.residuals)
        np.minimum(squares, _CAP * squares.mean(axis=1, keepdims=True), out=squares)
        squares *= squares
        own, overall = (self.members @ squares.T).T / (sizes - 1), squares.mean(axis=1)[:, None]
        ratios = ((own + self.rounding) / (overall + self.rounding)).clip(1e-12, 1)
        return np.asarray((sizes - 1) * (ratios - 1 - np.log(ratios)))


def _few_valued(tested: DesignUnderTest) -> list[tuple[str, Floats]]:
    """Such numeric columns in the user's units, unless they are very many, as genotypes are."""

    def are_few(scores: Floats) -> Bools:
        return np.asarray(np.count_nonzero(np.diff(np.sort(scores)), axis=1) < _MOST_VALUES)

    columns = numeric_positions(tested.design)
    columns = columns[are_few(tested.scores[columns, : 3 * _MOST_VALUES])]  # a quick first look
    if columns.size > _MOST_COLUMNS:
        return []
    names = map(tested.name, columns[are_few(tested.scores[columns])])
    given = ((name, tested.design.column(name)) for name in names)
    return [(name, x.round(9 - int(np.log10(np.ptp(x)))) + 0.0) for name, x in given]
