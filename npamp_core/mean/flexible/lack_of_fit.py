"""The variable, or the pair of them, within whose cells the residuals are still alike."""

from collections.abc import Iterator
from itertools import combinations
from typing import NamedTuple

import numpy as np
from scipy.special import chdtrc

from npamp_core.arrays import Floats, Ints
from npamp_core.design.structure import Design

_LEVEL = 0.01  # over all variables and pairs
_LEAST_MISS = 1.0  # in variances times root n: a smaller one hardly moves a test of the spread
_MOST_VARIABLES = 10
_MOST_BINS = 200


class Variable(NamedTuple):
    """A factor, or a numeric column."""

    name: str
    columns: Ints
    fine: Ints  # each row's cell, for the variable alone
    coarse: Ints  # and for a pair


def worst_fitted(design: Design, leading: Ints, psi: Floats) -> tuple[Variable, ...]:
    """Empty where nothing is plainly missed. The test is Zheng's (1996), which multiplies only
    different rows' residuals, so that an uneven spread cannot pass for a missed mean."""
    variables, psi = list(_variables(design, leading)), psi - psi.mean()
    cells: list[tuple[tuple[Variable, ...], Ints]] = [((one,), one.fine) for one in variables]
    cells += [
        ((one, other), one.coarse * (other.coarse.max() + 1) + other.coarse)
        for one, other in combinations(variables, 2)
    ]
    powers, worst, most = (psi, psi**2, psi**4), tuple[Variable, ...](), 0.0
    for chosen, codes in cells:
        counts = np.bincount(codes).clip(1)
        sums, squares, fourths = (np.bincount(codes, power) / counts for power in powers)
        explained, expected = counts @ sums**2, squares.sum()
        variance = 2 * np.sum(squares**2 - fourths / counts)
        miss = explained - expected
        if variance > 0 and miss > _LEAST_MISS * np.sqrt(psi.size) * psi.var():
            scale = 2 * expected / variance  # Satterthwaite's, to a chi-squared law
            is_plain = chdtrc(scale * expected, scale * explained) < _LEVEL / len(cells)
            if is_plain and miss / np.sqrt(variance) > most:
                worst, most = chosen, miss / np.sqrt(variance)
    return worst


def _variables(design: Design, leading: Ints) -> Iterator[Variable]:
    factors = {j: factor for factor in design.factors for j in factor.columns.tolist()}
    owners = {factors[j].name if j in factors else j: j for j in leading.tolist()}
    bins = min(2 * np.sqrt(design.response.size), _MOST_BINS)
    for j in list(owners.values())[:_MOST_VARIABLES]:
        if factor := factors.get(j):
            yield Variable(factor.name, factor.columns, factor.codes + 1, factor.codes + 1)
        else:
            x = design.matrix[:, j]
            _, places, counts = np.unique(x, return_inverse=True, return_counts=True)
            ranks = (np.cumsum(counts) - counts / 2) / x.size - 0.5
            # Bins lie evenly about the median, so that the column's sign plays no part.
            codes = (np.rint(ranks * count) for count in (bins, np.sqrt(bins)))
            fine, coarse = ((own - own[0]).astype(np.int64)[places] for own in codes)
            yield Variable(design.kept_names[j], np.array([j]), fine, coarse)
