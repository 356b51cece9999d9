"""A rough model of the mean, which is quick to evaluate at other values of a covariate."""

from collections.abc import Mapping, Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np

from npamp_core.arrays import Floats
from npamp_core.design.effects.within import Within

_MOST_TERMS = 80
_MOST_BENT = 25  # columns that may bend, step or be multiplied
_KNOTS = (0.03, 0.1, 0.25, 0.5, 0.75, 0.9, 0.97)


class Term(NamedTuple):
    """A product of columns, or one column's hinge or step at a knot."""

    columns: tuple[int, ...]
    knot: float | None = None
    is_step: bool = False

    def at(self, values: Mapping[int, Floats] | Floats) -> Floats:
        first, *others = (values[j] for j in self.columns)
        if self.knot is None:
            return np.asarray(first * others[0] if others else first)
        return np.heaviside(first - self.knot, 0) if self.is_step else (first - self.knot).clip(0)


def with_more_terms(terms: Sequence[Term], Z: Floats, y: Floats, within: Within) -> list[Term]:
    """Forward selection among the (p, n) columns, and then among the shapes of the leading ones.
    Z may have gaps, and `y` has been through `within`."""
    lines = [Term((j,)) for j in range(len(Z))]
    terms, left = _forward(terms, lines, Z, y, within)
    squares = _centred(Z**2)
    curvature = np.abs(squares @ left) / (np.linalg.norm(squares, axis=1) + 1e-300)
    leading = [*(j for term in terms for j in term.columns), *np.argsort(-curvature).tolist()]
    leading = list(dict.fromkeys(leading))[:_MOST_BENT]
    shapes = [Term(pair) for pair in combinations(leading, 2)]
    for j in leading:
        knots = np.unique(np.nanquantile(Z[j], _KNOTS)).tolist()
        shapes += [Term((j, j)), *(Term((j,), k, step) for k in knots for step in (False, True))]
    return _forward(terms, [*(lines[j] for j in leading), *shapes], Z, y, within)[0]


def term_values(terms: Sequence[Term], Z: Floats, within: Within) -> Floats:
    """(k, n), with each term at its mean where it has a gap."""
    values = np.array([term.at(Z) for term in terms]).reshape(len(terms), Z.shape[1])
    return within.apply(_centred(values) * within.roots)


def _centred(values: Floats) -> Floats:
    known = ~np.isnan(values)
    means = np.sum(values, axis=1, where=known) / known.sum(axis=1).clip(1)
    return np.where(known, values - means[:, None], 0.0)


def _forward(
    terms: Sequence[Term], candidates: Sequence[Term], Z: Floats, y: Floats, within: Within
) -> tuple[list[Term], Floats]:
    """The terms, with each candidate that stands out among so many. Also the residuals."""
    terms, values = list(terms), term_values(candidates, Z, within)
    floor = 1e-8 * np.einsum("ji,ji->j", values, values) + 1e-12
    basis = np.linalg.qr(term_values(terms, Z, within).T)[0]
    values -= values @ basis @ basis.T
    y, freedom = y - basis @ (y @ basis), y.size - within.count()
    while len(terms) < min(_MOST_TERMS, freedom // 4):
        squares = np.einsum("ji,ji->j", values, values)
        gains = (values @ y) ** 2 / np.where(squares > floor, squares, np.inf)
        best = int(gains.argmax())
        if gains[best] * (freedom - len(terms)) <= 2 * np.log(len(values) + 4) * (y @ y):
            break
        unit = values[best] / np.sqrt(squares[best])
        values -= np.outer(values @ unit, unit)
        y = y - unit * (unit @ y)
        terms.append(candidates[best])
    return terms, y
