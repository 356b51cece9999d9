"""The terms that a mean may gain: bends, steps and products. Each is one column."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import partial, reduce
from itertools import combinations
from typing import NamedTuple

import numpy as np

from npamp_core.arrays import Bools, Floats, Ints, row_blocks
from npamp_core.design.ranks import take_two_values
from npamp_core.design.structure import Design
from npamp_core.lazy import cached_property
from npamp_core.mean.flexible.steps import (
    FEWEST_BESIDE_A_STEP,
    Slope,
    Step,
    best_step,
    best_thresholds,
)
from npamp_core.mean.prediction import Features, Index
from npamp_core.quoting import quoted

STEP = "a step in"
_INDEX_BEND = "a bend along the fitted mean"
_KNOTS = np.array([0.1, 0.3, 0.5, 0.7, 0.9])
_RAMP_WIDTHS = np.array([0.04, 0.15])  # of the range of the middle 80% of a covariate
_MOST_LEADING = 16
_BY_EACH_SIGN = 3
_MOST_IN_PRODUCTS = 10
_SCREENED_PRODUCTS = 8
_MOST_LEVELS = 6  # of a factor, that may have slopes of their own
_NEARLY_NORMAL = 0.97  # a column's correlation with its normal scores
# How many independent tries a family is worth. They set the bar for its entry.
_TRIES_IN_A_BEND = 3
_TRIES_IN_A_STEP = 20


class Family(NamedTuple):
    """Columns that are described by the same words."""

    words: str
    columns: Floats  # (m, n)
    features: Features  # the same on new rows
    covariates: tuple[int, ...]  # the design's columns that they are made of
    tries: float  # in all families of this kind together
    own_tries: float = 1.0


@dataclass(frozen=True)
class Candidates:
    """`omitted` has columns that are tested but are not in the mean. If they move it, that would
    pass for spread."""

    design: Design
    scores: Floats
    with_steps: bool
    omitted: "Candidates | None" = None
    _orders: dict[int, Ints] = field(default_factory=dict)  # of the columns that have led

    @classmethod
    def of(cls, design: Design, with_steps: bool) -> "Candidates":
        omitted = cls.of(design.spread_design, with_steps) if design.spread_design else None
        return cls(design, design.scores, with_steps, omitted)

    @property
    def columns(self) -> Floats:
        return self.design.matrix.T

    def leading(self, importance: Floats, psi: Floats) -> Ints:
        """The columns that matter most so far, and those along which residuals or their sizes
        have a pattern. A product of two otherwise idle covariates shows in the sizes alone."""
        if len(self.columns) <= _MOST_LEADING:
            return np.argsort(-importance, kind="stable")
        psi, sizes = psi - psi.mean(), np.abs(psi) - np.abs(psi).mean()
        signs = np.empty((3, len(self.columns)))
        for block in row_blocks(*self.columns.shape):
            squares = self.scores[block] ** 2
            squares -= 1 / psi.size
            norms = np.sqrt(np.vecdot(squares, squares)) + 1e-9
            signs[:2, block] = np.array([psi, sizes]) @ squares.T / norms
        signs[2] = self.scores @ psi
        suspects = np.argsort(-np.abs(signs), axis=1)[:, :_BY_EACH_SIGN].T.ravel()
        in_fit = np.argsort(-importance, kind="stable")[: np.count_nonzero(importance)]
        half = _MOST_LEADING - suspects.size
        ranked = dict.fromkeys([*in_fit[:half], *suspects, *in_fit[half:_MOST_LEADING]])
        return np.array(list(ranked)[:_MOST_LEADING])

    def families(
        self,
        leading: Ints,
        active: Bools,
        index: Index | None,
        psi: Floats,
        steps: Sequence[Step] = (),
    ) -> Iterator[Family]:
        """`index` is the linear fit. `psi` places the steps, and screens the products.
        `steps` are those that have entered.

        The `active` columns, which already move the mean, get half of the chances between them.
        """
        p = len(self.columns)
        rivals = 2 / (1 / p + active / max(int(active.sum()), 1))
        for j in leading.tolist():
            yield from self._in_one(j, rivals[j], psi)
        if index is not None:
            bends, tries = _level_bends(index.values, np.sort(index.values)), _TRIES_IN_A_BEND
            yield Family(_INDEX_BEND, bends, partial(_bends_along, index), (), 2 * tries, tries)
        for j, k in self._pairs(leading, psi):
            words = f"the product of {self._name(j)} and {self._name(k)}"
            product, chances = partial(_product, [j, k]), max(rivals[j] * rivals[k] / 2, 3)
            yield Family(words, product(self.columns), product, (j, k), chances)
            if min(self.columns[m] @ self.scores[m] for m in (j, k)) < _NEARLY_NORMAL:
                ranks = partial(self._product_of_ranks, j, k)
                yield Family(words, self.scores[[j]] * self.scores[k], ranks, (j, k), chances)
        yield from self._slopes_by_level(leading)
        if self.with_steps:
            yield from self._thresholds(leading, steps, rivals, psi)
        if others := self.omitted:
            count = len(others.columns)
            suspects = others.leading(np.zeros(count), psi)
            for j in suspects.tolist():
                words, slope = f"a slope in {others._name(j)}", partial(_product, [j])
                yield Family(words, slope(others.columns), slope, (), count / 2)
            for family in others.families(suspects, np.ones(count, np.bool_), None, psi):
                yield family._replace(covariates=())

    def _in_one(self, j: int, rivals: float, psi: Floats) -> Iterator[Family]:
        x, score, bend = self.columns[j], self.scores[j], f"a bend in {self._name(j)}"
        if j not in self._orders:
            self._orders[j] = np.argsort(x)
        order, tries = self._orders[j], _TRIES_IN_A_BEND
        ordered = x.take(order)
        if np.count_nonzero(ordered[1:] > ordered[:-1]) < 2:
            return
        bends = _bends(x, ordered, score)
        yield Family(bend, bends, partial(_bends_in, j, x, score), (j,), tries * rivals, tries)
        edge, tries = best_step(ordered, psi.take(order)), _TRIES_IN_A_STEP
        width = ordered[-1 - x.size // 10] - ordered[x.size // 10]
        rises: dict[str, Features] = (
            {f"{STEP} {self._name(j)}": Step(j, edge)} if self.with_steps else {}
        )
        rises |= {bend: partial(_ramps, j, edge, width)} if width and np.isfinite(edge) else {}
        for words, rise in rises.items():
            yield Family(words, rise(self.columns), rise, (j,), 2 * tries * rivals, tries)

    def _thresholds(
        self, leading: Ints, steps: Sequence[Step], rivals: Floats, psi: Floats
    ) -> Iterator[Family]:
        first = leading[:_MOST_IN_PRODUCTS]
        orders = {k: self._orders[k] for k in first[~take_two_values(self.columns[first])].tolist()}
        sides = [replace(step, above=above) for step in steps for above in (True, False)]
        found = best_thresholds(self.columns, orders, [*map(Slope, first.tolist()), *sides], psi)
        for term in found:
            j, k = term.parent.column, term.step.column
            words = f"{STEP} the slope of {self._name(j)} along {self._name(k)}"
            if isinstance(term.parent, Step):
                words = f"{STEP} {self._name(k)} that depends on {self._name(j)}"
            tries = _TRIES_IN_A_STEP * rivals[j] * rivals[k]
            yield Family(words, term(self.columns), term, (j, k), tries, _TRIES_IN_A_STEP)
        for step in dict.fromkeys(term.step for term in found):
            k, tries = step.column, 2 * _TRIES_IN_A_STEP * rivals[step.column]
            words = f"{STEP} {self._name(k)}"
            yield Family(words, step(self.columns), step, (k,), tries, _TRIES_IN_A_STEP)

    def _pairs(self, leading: Ints, psi: Floats) -> list[tuple[int, int]]:
        """All pairs among the first columns, and the most promising of the others."""
        first = np.sort(leading[:_MOST_IN_PRODUCTS]).tolist()
        pairs = list(combinations(first, 2))
        if len(self.columns) > len(first):
            left = self.scores[leading]
            weighted, squares = left * (psi - psi.mean()), left**2
            promise = np.empty((leading.size, len(self.columns)))
            for block in row_blocks(*self.columns.shape):
                right = self.scores[block]
                promise[:, block] = (weighted @ right.T) ** 2 / (squares @ (right**2).T + 1e-300)
            best = np.argsort(-promise, axis=None)[: 2 * _SCREENED_PRODUCTS]
            for row, k in zip(*np.divmod(best, len(self.columns)), strict=True):
                pairs.append((int(min(leading[row], k)), int(max(leading[row], k))))
        owner = self._factor_of
        return [(j, k) for j, k in dict.fromkeys(pairs) if owner.get(j, j) != owner.get(k, k)]

    def _slopes_by_level(self, leading: Ints) -> Iterator[Family]:
        """The baseline has no dummy, so products alone could not give it a slope of its own."""
        numeric = [j for j in leading[:_MOST_IN_PRODUCTS].tolist() if j not in self._factor_of]
        tries = len(self.columns) * sum(len(factor.levels) for factor in self.design.factors)
        for factor in self.design.factors:
            if len(factor.levels) > 2 and np.isin(factor.columns, leading).any():
                levels = np.flatnonzero(np.bincount(factor.codes[factor.codes >= 0]))
                counts = np.bincount(factor.codes[factor.codes >= 0])[levels]
                bar = np.sort(counts)[::-1][_MOST_LEVELS:].max(initial=FEWEST_BESIDE_A_STEP)
                members = factor.codes == levels[counts > bar, None]
                for j in numeric if len(members) else ():
                    words = f"a slope of {self._name(j)} that differs by {quoted(factor.name)}"
                    dummies = self.columns[np.ix_(factor.columns, members.argmax(axis=1))]
                    slopes = partial(_slopes_in_levels, j, factor.columns, dummies)
                    yield Family(
                        words, members * self.columns[j], slopes, (j,), tries, len(members)
                    )

    def _product_of_ranks(self, j: int, k: int, columns: Floats) -> Floats:
        first, second = (_ranks(self.columns[m], self.scores[m], columns[m]) for m in (j, k))
        return np.asarray(first * second)[None]

    @cached_property
    def _factor_of(self) -> dict[int, str]:
        return {j: factor.name for factor in self.design.factors for j in factor.columns.tolist()}

    def _name(self, j: int) -> str:
        return quoted(self.design.kept_names[j])


def _bends(x: Floats, ordered: Floats, scores: Floats | None = None) -> Floats:
    """A square, a cube, and kinks that are placed alike from either end. Then three powers of
    any normal scores."""
    places = _KNOTS * (ordered.size - 1)
    knots = (ordered[np.floor(places).astype(int)] + ordered[np.ceil(places).astype(int)]) / 2
    bends = np.empty((2 + knots.size + 3 * (scores is not None), x.size))
    np.multiply(np.square(x, out=bends[0]), x, out=bends[1])
    for kink, knot in zip(bends[2:], knots, strict=False):
        np.abs(x - knot, out=kink)
    if scores is not None:
        bends[-3] = scores
        np.multiply(np.square(scores, out=bends[-2]), scores, out=bends[-1])
    return bends


def _level_bends(x: Floats, ordered: Floats) -> Floats:
    """Tilted to a mean slope of zero. A fitted mean depends on the errors, and by Stein's lemma
    only such a function of it is uncorrelated with them."""
    unit = ordered[-1] - ordered[0] + 1e-300  # or the cube could overflow
    x, ordered = x / unit, ordered / unit
    slopes = [2 * ordered.mean(), 3 * np.mean(ordered**2), *(1 - 2 * _KNOTS)]
    return np.asarray(_bends(x, ordered) - np.outer(slopes, x))


def _bends_in(j: int, x: Floats, scores: Floats, columns: Floats) -> Floats:
    return _bends(columns[j], np.sort(x), _ranks(x, scores, columns[j]))


def _ranks(x: Floats, scores: Floats, new: Floats) -> Floats:
    """The normal scores of new values of x."""
    return np.interp(new, np.sort(x), np.sort(scores))


def _bends_along(index: Index, columns: Floats) -> Floats:
    ordered = np.sort(index.values)
    return _level_bends(index.on(columns).clip(ordered[0], ordered[-1]), ordered)


def _ramps(j: int, edge: float, width: float, columns: Floats) -> Floats:
    """Smooth rivals of a step, without which a steep curve would become a staircase."""
    distances = (columns[j] - edge) / (width * _RAMP_WIDTHS[:, None])
    return np.asarray(distances / np.sqrt(1 + distances * distances))


def _product(chosen: list[int], columns: Floats) -> Floats:
    return np.asarray(reduce(np.multiply, (columns[j] for j in chosen))[None])


def _slopes_in_levels(j: int, places: Ints, dummies: Floats, columns: Floats) -> Floats:
    """Each column of `dummies` is what the factor's columns hold at one level."""
    members = [np.isclose(columns[places].T, level).all(axis=1) for level in dummies.T]
    return np.asarray(members * columns[j])
