"""The mean of each response of a scan: linear, plus the curves, jumps and products that it shows.

A mean that is missed passes for spread, as with a dominant allele or a curve in age. Terms are
added by forward selection, and responses that choose the same ones are fitted together.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import combinations, islice
from typing import NamedTuple

import numpy as np
from scipy.interpolate import BSpline
from scipy.special import chdtri

from npamp_core.arrays import Floats, Ints
from npamp_core.design.ranks import normal_scores, unit_rows
from npamp_core.design.structure import Design
from npamp_core.mean.linear import MeanFits
from npamp_core.mean.smoother import Smoother, extended, outside
from npamp_core.mean.workspace import Workspace
from npamp_core.spread.covariates import Covariate, covariates_of

_ENTRY = 0.05  # the chance that a linear mean gets a further term
_MOST_TERMS = 6
_MOST_PRODUCTS = 300
_MOST_JUMPS, _MOST_CELLS = 500, 10_000_000  # places for a jump in all, and their memory
_FEW_VALUES = 8  # up to which a covariate may get a mean for each value
_KNOTS = (1, 7)  # inner ones, of a coarse and a fine spline
_ROWS_FOR_A_COLUMN = 8  # of one term
_MOST_FILLING_STEPS = 50
_FILLED = 1e-4  # the gaps' share of the residuals' squares, below which the fit has settled


class Fitted(NamedTuple):
    """A row for each response."""

    fits: MeanFits  # in units of about the errors' size
    units: Floats  # (B,)
    terms: Ints  # (B,), how many were added to the linear mean


@dataclass(frozen=True)
class Means:
    linear: Smoother
    candidates: Floats  # (m, n): each term's orthonormal rows, outside the linear mean
    edges: Ints  # where each term's rows begin, and the last one's end
    critical: Floats  # the chi-squared value from which each term enters

    @classmethod
    def of(cls, design: Design) -> "Means":
        basis = Workspace(design).whitening.basis
        n = basis.shape[1]
        terms, shares = [np.empty((0, n))], []
        for columns, share in _terms(design):
            left = outside(basis, unit_rows(columns))
            term = extended(terms[0], left[np.linalg.norm(left, axis=1) > 1e-6])
            if 0 < len(term) <= n / _ROWS_FOR_A_COLUMN:
                terms.append(term)
                shares.append(share)
        edges = np.cumsum([len(term) for term in terms])
        critical = chdtri(np.diff(edges), _ENTRY * np.array(shares) / max(sum(shares), 1))
        return cls(Smoother.for_unit_errors(basis), np.vstack(terms), edges, critical)

    def fit(self, values: Floats, rng: np.random.Generator) -> Fitted:
        """`values` is (B, n), with NaN in the gaps."""
        return self._fit(values, self.linear, 0, rng)

    def _fit(self, values: Floats, mean: Smoother, depth: int, rng: np.random.Generator) -> Fitted:
        errors, units = _standardised(values, mean.basis, rng)
        fits = mean.refit(errors)
        fits = fits._replace(leverages=fits.leverages.copy())
        fitted = Fitted(fits, units, np.full(len(values), depth))
        if depth == _MOST_TERMS or not self.critical.size:
            return fitted
        chosen = self._best_terms(fits.residuals, mean)
        for term in np.unique(chosen[chosen >= 0]).tolist():
            basis = extended(mean.basis, self.candidates[slice(*self.edges[term : term + 2])])
            if len(mean.basis) < len(basis) <= 0.6 * values.shape[1]:
                own = chosen == term
                better = self._fit(values[own], Smoother.for_unit_errors(basis), depth + 1, rng)
                for whole, part in zip(
                    (*fits[:4], *fitted[1:]), (*better.fits[:4], *better[1:]), strict=True
                ):
                    whole[own] = part
        return fitted

    def _best_terms(self, residuals: Floats, mean: Smoother) -> Ints:
        """By a score test on the winsorised residuals, and -1 where no term is significant."""
        psi = np.clip(residuals, -mean.limit, mean.limit)
        variance = np.einsum("bi,bi->b", psi, psi) / (psi.shape[1] - 1 - len(mean.basis))
        squares = np.add.reduceat((psi @ self.candidates.T) ** 2, self.edges[:-1], axis=1)
        excess = squares / (variance[:, None] + 1e-300) - self.critical
        return np.where(excess.max(axis=1) > 0, excess.argmax(axis=1), -1)


def _terms(design: Design) -> Iterator[tuple[Floats, float]]:
    """Curves, jumps and products of the covariates: columns (k, n), and a weight for their test."""
    tested = covariates_of(design.tested)
    names = {covariate.name for covariate in tested}
    covariates = tested + [one for one in covariates_of(design) if one.name not in names]
    in_mean = {covariate.name for covariate in covariates_of(design)}
    jumps = min(_MOST_JUMPS // len(covariates), _MOST_CELLS // design.matrix.size)
    for covariate in covariates:
        if covariate.name not in in_mean:
            yield _columns(covariate), 1
        if not covariate.levels:
            x = np.asarray(covariate.values, np.float64).round(12)
            yield from ((curve, 1) for curve in _curves(x))
            cuts = np.unique(np.quantile(x, np.linspace(0.05, 0.95, jumps), method="lower"))
            if cuts.size > _FEW_VALUES:
                yield from (((x[None] > cut) * 1.0, 1 / cuts.size) for cut in cuts)
    for one, other in islice(combinations(covariates, 2), _MOST_PRODUCTS):
        if max(len(one.levels), 1) * max(len(other.levels), 1) <= _MOST_PRODUCTS:
            left, right = _columns(one), _columns(other)
            yield (left[:, None] * right).reshape(-1, left.shape[1]), 1


def _columns(covariate: Covariate) -> Floats:
    if not covariate.levels:
        return np.asarray(covariate.values[None], np.float64)
    return np.asarray(covariate.values == np.arange(len(covariate.levels))[:, None], np.float64)


def _curves(x: Floats) -> Iterator[Floats]:
    distinct = np.unique(x)
    if distinct.size > 3:
        yield x[None] ** 2
    if 2 < distinct.size <= _FEW_VALUES:
        yield np.asarray(x == distinct[:, None], np.float64)
    elif distinct.size > _FEW_VALUES:
        scores = normal_scores(x[None])[0]  # so that a skewed covariate's curve is smooth too
        for count in _KNOTS:
            knots = np.unique(np.quantile(scores, np.linspace(0, 1, count + 2)))
            yield BSpline.design_matrix(scores, np.pad(knots, 3, "edge"), 3).toarray().T


def _standardised(values: Floats, basis: Floats, rng: np.random.Generator) -> tuple[Floats, Floats]:
    """The residuals of least squares, at about unit size, and each one's unit.

    A gap gets the residual of a random row, which adds no pattern.
    """
    gaps = np.isnan(values)
    values = np.where(gaps, np.nanmean(values, axis=1, keepdims=True), values)
    for _ in range(_MOST_FILLING_STEPS):
        values -= values.mean(axis=1, keepdims=True)
        residuals = values - (values @ basis.T) @ basis
        moves = residuals * gaps
        if (np.vecdot(moves, moves) <= _FILLED * np.vecdot(residuals, residuals)).all():
            break
        values -= moves
    for row in np.flatnonzero(gaps.any(axis=1)):
        own = gaps[row]
        residuals[row, own] = rng.choice(residuals[row, ~own], np.count_nonzero(own))
    sizes = np.abs(residuals - np.median(residuals, axis=1, keepdims=True))
    units = np.maximum(1.4826 * np.median(sizes, axis=1), 0.6 * sizes.mean(axis=1))
    units /= np.sqrt(1 - (len(basis) + 1) / values.shape[1])
    return residuals / np.where(units > 0, units, 1.0)[:, None], units
