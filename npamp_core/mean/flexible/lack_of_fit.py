"""The one, two or three variables within whose cells the residuals are still alike."""

import math
from collections.abc import Iterator
from itertools import combinations
from typing import NamedTuple

import numpy as np
from scipy.special import chdtrc

from npamp_core.arrays import Floats, Ints
from npamp_core.design.structure import Design

_LEVEL = 0.01  # over all sets of variables
_LEAST_MISS = 1.0  # in variances times root n: a smaller one hardly moves a test of the spread
_MOST_VARIABLES = (10, 10, 6)  # that are tried alone, in pairs and in threes
_MOST_BINS = 200
_FEW_VALUES = 24  # as in months or hours


class Variable(NamedTuple):
    """A factor, or a numeric column."""

    name: str
    columns: Ints
    bins: list[Ints]  # each row's: for the variable alone, and ever coarser beside others
    may_curve: bool = False  # or its own columns fit it
    ties: Ints | None = None  # where a column has many values, each row's


def worst_fitted(
    design: Design, leading: Ints, psi: Floats, clusters: Ints | None = None
) -> tuple[Variable, ...]:
    """Empty where nothing is plainly missed."""
    variables, psi = list(_variables(design, leading)), psi - psi.mean()
    trials = [
        chosen
        for k, most in enumerate(_MOST_VARIABLES, 1)
        for chosen in combinations(variables[:most], k)
        if k > 1 or chosen[0].may_curve
    ]
    least_miss = _LEAST_MISS * np.sqrt(psi.size) * psi.var()
    worst, most = tuple[Variable, ...](), 0.0
    for chosen in trials:
        bins = [each.bins[len(chosen) - 1] for each in chosen]
        if math.prod(sizes := [int(own.max()) + 1 for own in bins]) > 4 * psi.size:
            continue  # hardly any two rows would share a cell
        cells = np.ravel_multi_index(bins, sizes)
        counts = np.bincount(cells).clip(1)
        if np.sum(np.bincount(cells, psi) ** 2 / counts) < least_miss:
            continue
        units = [own for own in (clusters, *(each.ties for each in chosen)) if own is not None]
        units = units or [np.arange(psi.size)]
        miss, z, pvalue = min(_lack_of_fit(psi, cells, counts, each) for each in units)
        if miss > least_miss and pvalue < _LEVEL / len(trials) and z > most:
            worst, most = chosen, z
    return worst


def _lack_of_fit(psi: Floats, cells: Ints, counts: Ints, units: Ints) -> tuple[float, float, float]:
    """The sum of squares that the cells explain beyond chance, its z-score and its p-value.

    The test is Zheng's (1996). It multiplies only the residuals of different units, so neither an
    uneven spread nor an error that a unit shares can pass for a missed mean.
    """
    sums = psi
    if units.max() + 1 < units.size:
        parts, codes = np.unique(units * counts.size + cells, return_inverse=True)
        sums = np.asarray(np.bincount(codes, psi), np.float64)
        cells = np.asarray(parts % counts.size, np.int64)
    powers = sums, sums**2, np.square(sums**2)
    totals, squares, fourths = (np.bincount(cells, own, counts.size) for own in powers)
    explained, expected = np.sum(totals**2 / counts), np.sum(squares / counts)
    variance = 2 * np.sum((squares**2 - fourths) / counts**2)
    if variance <= 1e-12 * expected**2:
        return 0.0, 0.0, 1.0
    scale = 2 * expected / variance  # Satterthwaite's, to a chi-squared law
    miss = explained - expected
    return miss, miss / np.sqrt(variance), chdtrc(scale * expected, scale * explained)


def _variables(design: Design, leading: Ints) -> Iterator[Variable]:
    factors = {j: factor for factor in design.factors for j in factor.columns.tolist()}
    owners = {factors[j].name if j in factors else j: j for j in leading.tolist()}
    bins = min(2 * np.sqrt(design.response.size), _MOST_BINS)
    for j in list(owners.values())[: _MOST_VARIABLES[0]]:
        if factor := factors.get(j):
            yield Variable(factor.name, factor.columns, [factor.codes + 1] * 3)
        else:
            x = design.matrix[:, j]
            values, places, counts = np.unique(x, return_inverse=True, return_counts=True)
            if _counts_periods(values, x.size):
                continue
            ranks = (np.cumsum(counts) - counts / 2) / x.size - 0.5
            # Bins lie evenly about the median, so that the column's sign plays no part.
            codes = (np.rint(ranks * count) for count in bins ** (1 / np.arange(1, 4)))
            by_row = [(own - own[0]).astype(np.int64)[places] for own in codes]
            # Rows that share one of many values are often one person, place or year.
            ties = places if counts.size > _FEW_VALUES else None
            yield Variable(design.kept_names[j], np.array([j]), by_row, values.size > 2, ties)


def _counts_periods(values: Floats, n: int) -> bool:
    """Along such a column, a rough mean cannot be told from the slow errors of a series."""
    gaps = np.diff(values)
    return 2 * values.size > n and bool(np.mean(np.isclose(gaps, np.median(gaps), 0.1, 0)) > 0.5)
