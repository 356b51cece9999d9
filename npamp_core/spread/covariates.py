"""Covariates as the user thinks of them: numbers, and factors that count once."""

from dataclasses import dataclass, replace

import numpy as np

from npamp_core.arrays import Floats, Ints
from npamp_core.design.prepare import Design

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
        Covariate(design.names[design.kept[j]], "covariate", design.matrix[:, j])
        for j in numeric_positions(design).tolist()
    ]
    return numbers + [Covariate(f.name, "factor", f.codes, f.levels) for f in design.factors]


def z_scores(values: Floats, center: Floats | float, scale: Floats | float) -> Floats:
    return np.asarray(np.round((values - center) / scale, _DIGITS))


def one_for_each_variable(covariates: list[Covariate]) -> list[Covariate]:
    """Without the numbers that are functions of an earlier one, such as age squared."""
    from scipy.stats import rankdata

    kept: dict[str, Covariate] = {}
    orders = set()
    for covariate in covariates:
        if not covariate.levels:
            ranks = rankdata(covariate.values.round(12))
            order = hash(min(ranks.tobytes(), (ranks.size + 1 - ranks).tobytes()))
            base = kept.get(covariate.name.rpartition("^")[0])
            earlier = kept.values() if len(covariates) <= _MOST_COMPARED else filter(None, [base])
            if order in orders or any(_is_polynomial(covariate, other) for other in earlier):
                continue
            orders.add(order)
        kept[covariate.name] = covariate
    return list(kept.values())


def _is_polynomial(covariate: Covariate, other: Covariate) -> bool:
    """Of the other, by their first rows. Few values would fit any."""
    x, y = other.values[:_FIRST_ROWS].astype(np.float64), covariate.values[:_FIRST_ROWS]
    if other.levels or min(np.unique(x).size, np.unique(y).size) <= _DEGREE + 2:
        return False
    powers = np.vander((x - x.mean()) / x.std(), _DEGREE + 1)
    return bool(np.std(y - powers @ np.linalg.lstsq(powers, y)[0]) < 1e-5 * y.std())
