"""A spread that changes along one covariate: steadily, in a U, in a tail, or in a rare group."""

from collections.abc import Callable
from typing import Self

import numpy as np

from npamp_core.arrays import Bools, Floats, Ints, row_blocks
from npamp_core.design.ranks import or_all
from npamp_core.quoting import quoted
from npamp_core.spread.covariates import numeric_positions
from npamp_core.spread.forms import tenths, u_shape
from npamp_core.verdict.looks.base import DesignUnderTest
from npamp_core.verdict.looks.groups import Groups
from npamp_core.verdict.looks.sums import Directions, LargestSum, size

_RARE = 0.1  # of the rows


def _steady(tested: DesignUnderTest, column: int, larger: bool) -> tuple[str, str, str]:
    sentence = f"The spread {'grows' if larger else 'shrinks'} with {tested.quoted(column)}."
    return sentence, *tested.place(column)


class Slope(LargestSum):
    key, question, weight = "slope", "one covariate, in a steady rise or fall", 0.32

    @classmethod
    def build(cls, tested: DesignUnderTest) -> Self | None:
        columns = np.flatnonzero(or_all(tested.trusted & tested.searched, tested.trusted))
        return cls(tested, Directions.of(tested.scores, columns), columns)

    def seen(self, place: int, larger: bool, rows: str) -> tuple[str, str, str]:
        return _steady(self.tested, place, larger)


class Bend(LargestSum):
    key, question, weight = "bend", "one covariate, in a U shape", 0.12

    @classmethod
    def build(cls, tested: DesignUnderTest) -> Self | None:
        def beside_the_slope(scores: Floats) -> Floats:
            """Ties can leave the scores lopsided, and a slope must not pass for a bend."""
            bends = u_shape(scores)
            return np.asarray(bends - np.einsum("mi,mi->m", bends, scores)[:, None] * scores)

        columns = np.flatnonzero(tested.trusted & tested.searched & ~tested.two_valued)
        sums = Directions.of(tested.scores, columns, beside_the_slope)
        return cls(tested, sums, columns) if columns.size else None

    def seen(self, place: int, larger: bool, rows: str) -> tuple[str, str, str]:
        sentence = (
            f"The spread is {size(larger)} at both ends of {self.tested.quoted(place)} than in its "
            f"middle{': a U shape' if larger else ''}."
        )
        return sentence, *self.tested.place(place)


class Tails(LargestSum):
    key, question, weight = "tails", "the top or bottom tenth of a covariate", 0.09

    @classmethod
    def build(cls, tested: DesignUnderTest) -> Self | None:
        def ends(scores: Floats) -> Bools:
            low, high = tenths(scores)
            return np.stack([scores < low, scores > high], axis=1).reshape(-1, scores.shape[1])

        columns = np.flatnonzero(tested.searched & ~tested.two_valued)
        groups = _marked(tested, columns, ends)
        places = np.column_stack([columns[groups.kept // 2], groups.kept % 2])
        return cls(tested, groups, places) if groups.kept.size else None

    def seen(self, place: tuple[int, int], larger: bool, rows: str) -> tuple[str, str, str]:
        column, top = place
        sentence = (
            f"The spread is {size(larger)} in the {rows} with the {'highest' if top else 'lowest'} "
            f"values of {self.tested.quoted(column)}."
        )
        return sentence, *self.tested.place(column)


class RareGroup(LargestSum):
    """The few rows that a column with two values marks. Factors have looks of their own."""

    key, question, weight = "rare_group", "a rare group of rows", 0.06

    @classmethod
    def build(cls, tested: DesignUnderTest) -> Self | None:
        def rare(scores: Floats) -> Bools:
            """The rarer value lies further from the centre, which is zero."""
            marks = np.abs(scores) > np.abs(scores).min(axis=1, keepdims=True)
            return np.asarray(marks & (marks.mean(axis=1, keepdims=True) <= _RARE))

        columns = np.intersect1d(
            np.flatnonzero(tested.two_valued), numeric_positions(tested.design)
        )
        groups = _marked(tested, columns, rare)
        return cls(tested, groups, columns[groups.kept]) if groups.kept.size else None

    def seen(self, place: int, larger: bool, rows: str) -> tuple[str, str, str]:
        values = self.tested.design.column(name := self.tested.name(place))
        value = values[np.abs(self.tested.scores[place]).argmax()]
        value = round(value, 9 - int(np.log10(np.ptp(values)))) + 0.0
        sentence = f"The spread is {size(larger)} in the {rows} where {quoted(name)} is {value:g}."
        return sentence, "covariate", name


def _marked(tested: DesignUnderTest, columns: Ints, marks: Callable[[Floats], Bools]) -> Groups:
    blocks = row_blocks(columns.size, tested.exact_rows.size)
    return Groups.of_marks(
        (marks(tested.scores[columns[block]]) for block in blocks), tested.exact_rows
    )
