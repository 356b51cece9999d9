"""Covariates as the user thinks of them: numbers, and factors that count once."""

from dataclasses import dataclass, replace

import numpy as np

from npamp_core.arrays import Floats, Ints
from npamp_core.design.prepare import Design

FITTED_MEAN = "the fitted mean"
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
