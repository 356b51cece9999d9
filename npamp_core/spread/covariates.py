"""Covariates as the user thinks of them: numbers, and factors that count once."""

from collections import Counter
from collections.abc import Container
from dataclasses import dataclass, replace

import numpy as np

from npamp_core.arrays import Bools, Floats, Ints
from npamp_core.design.structure import Design, Factor
from npamp_core.quoting import listed
from npamp_core.stopping import checkpoint

FITTED_MEAN = "the fitted mean"
_MOST_COMPARED = 50  # covariates, each with all the others
_FIRST_ROWS = 500
_DEGREE = 4
_DIGITS = 9  # standardising can part equal values by a rounding error


@dataclass(frozen=True)
class Covariate:
    """One thing along which the spread may change."""

    name: str
    along: str  # "covariate", "factor", "fitted" or "time"
    values: Floats | Ints  # (n,): numbers in any units, or positions in `levels` (-1 for none)
    levels: tuple[str, ...] = ()

    def at(self, values: Floats | Ints) -> "Covariate":
        return replace(self, values=values)


def numeric_positions(design: Design) -> Ints:
    """The columns of `design.matrix` that are no factor's dummies."""
    numeric = np.ones(design.matrix.shape[1], dtype=bool)
    for factor in design.factors:
        numeric[factor.columns] = False
    return np.flatnonzero(numeric)


def covariates_of(design: Design) -> list[Covariate]:
    """The numeric columns, as views of the standardised matrix, and then the factors."""
    numbers = [
        Covariate(design.kept_names[j], "covariate", design.matrix[:, j])
        for j in numeric_positions(design).tolist()
    ]
    return numbers + [Covariate(f.name, "factor", f.codes, f.levels) for f in design.factors]


def where_tested(design: Design, most: int = 5) -> str:
    if design.spread_design is None:
        return "the covariates"
    return listed([covariate.name for covariate in covariates_of(design.spread_design)], most)


def z_scores(values: Floats, center: Floats | float, scale: Floats | float) -> Floats:
    return np.asarray(np.round((values - center) / scale, _DIGITS))


def without_factor_products(covariates: list[Covariate]) -> list[Covariate]:
    """A product with a dummy, such as "Time:Diet=2", is zero in all other levels. It would pass for
    the factor, so its parents or their cells stand for it where they are there."""
    factors = {one.name for one in covariates if one.levels}
    names = {one.name for one in covariates}

    def is_product(name: str) -> bool:
        parents = set(_parents(name, names))
        return len(parents) > 1 and parents <= names and bool(parents & factors)

    return [one for one in covariates if not (factors and is_product(one.name))]


def crossed_factors(design: Design) -> list[tuple[Factor, list[Factor]]]:
    """The cells of each interaction of factors in the model, with those factors."""
    factors, crossed = {factor.name: factor for factor in design.factors}, []
    terms = (_parents(name, factors) for name in design.kept_names if factors and ":" in name)
    for term in dict.fromkeys(terms):
        if len(term) > 1 and set(term) <= factors.keys():
            parents = [factors[name] for name in term]
            rows = np.array([parent.codes for parent in parents]).T
            known, codes = (rows >= 0).all(axis=1), np.full(len(rows), -1)
            cells, codes[known] = np.unique(rows[known], axis=0, return_inverse=True)
            levels = tuple(
                ":".join(parent.levels[k] for parent, k in zip(parents, cell, strict=True))
                for cell in cells
            )
            no_dummies = np.empty(0, np.int64)
            crossed.append((Factor(":".join(term), levels, codes, no_dummies), parents))
    return crossed


def _parents(name: str, names: Container[str]) -> tuple[str, ...]:
    """The variables in a product's name."""
    return tuple(part if part in names else part.partition("=")[0] for part in name.split(":"))


def one_for_each_variable(covariates: list[Covariate]) -> list[Covariate]:
    """Without the numbers that are functions of an earlier one, such as age squared."""
    places = {covariate.name: j for j, covariate in enumerate(covariates)}
    kept, orders, derived = [], set(), set[int]()
    starts = [_first_turns(covariate.values) for covariate in covariates]
    alike = Counter(starts)
    for j, covariate in enumerate(covariates):
        checkpoint()
        if not covariate.levels:
            order = _order(covariate.values) if alike[starts[j]] > 1 else starts[j]
            base = places.get(covariate.name.rpartition("^")[0])
            if order in orders or j in derived:
                continue
            if base is not None and base in kept and _polynomials([covariate], covariates[base])[0]:
                continue
            orders.add(order)
            if len(covariates) <= _MOST_COMPARED:
                derived.update(np.flatnonzero(_polynomials(covariates, covariate)).tolist())
        kept.append(j)
    return [covariates[j] for j in kept]


def _order(values: Floats | Ints) -> int:
    """Equal for values that put the rows in one order, or in its reverse."""
    ranks = np.unique(values.round(12), return_inverse=True)[1]
    return hash(min(ranks.tobytes(), (ranks.max() - ranks).tobytes()))


def _first_turns(values: Floats | Ints) -> bytes:
    """Likewise, but by the first rows alone, which spares most covariates a sort."""
    first = values[:_FIRST_ROWS].round(12)
    return b"".join(
        sorted([(first[1:] > first[:-1]).tobytes(), (first[1:] < first[:-1]).tobytes()])
    )


def _polynomials(covariates: list[Covariate], base: Covariate) -> Bools:
    """Which are polynomials of the base, by their first rows. Few values would fit any."""
    values = np.array([one.values[:_FIRST_ROWS] for one in (base, *covariates)], np.float64)
    varied = np.count_nonzero(np.diff(np.sort(values)), axis=1) > _DEGREE + 1
    if base.levels or not varied[0]:
        return np.zeros(len(covariates), np.bool_)
    x, y = values[0], values[1:].T
    powers = np.vander((x - x.mean()) / x.std(), _DEGREE + 1)
    left = y - powers @ np.linalg.lstsq(powers, y)[0]
    return np.asarray(varied[1:] & (left.std(axis=0) < 1e-5 * y.std(axis=0)))
