"""One good fit of the mean: a robust, cross-validated MCP, or least squares for plenty of rows.

Responses are centred, and `columns` is (p, n) with centred rows of unit norm.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np
from scipy.special import ndtri

from npamp_core.arrays import Bools, Floats, Ints
from npamp_core.lazy import cached_property
from npamp_core.mean.descent import (
    DENSEST,
    Path,
    assign_folds,
    cross_validate,
    descend,
    expectile_sides,
)
from npamp_core.mean.descent_kernels import reweighted, student_weights
from npamp_core.mean.packed import Packed
from npamp_core.stopping import checkpoint

ROWS_FOR_LEAST_SQUARES = 10  # for each column
_CONCAVITY = 1 / 3
_GRID = 0.85 ** np.arange(100)  # long enough for a response that is almost free of noise
_TOLERANCE = 1e-2
_ROUGH_TOLERANCE = 0.1  # for a resample's fit that only gives the next its weights
_MOST_SWEEPS = 300
_REWEIGHTINGS = 3
_ROBUST_STEPS = 10
_CANDIDATES = 500
_CHANCE_ENTRIES = 0.05  # for each row, that the highest penalty lets in from pure noise
_HEAVY_TIES = 0.25  # the share of rows at the commonest value
_DENSER = 0.6  # of the penalty
_FULL_LEVERAGE = 0.95


class MeanFits(NamedTuple):
    """A row for each response."""

    residuals: Floats  # about the fit's own centre, which is not their mean where it is robust
    leverages: Floats  # given the columns in the fit
    held_out: Floats  # the slopes' prediction for each row when it is left out
    nonzeros: Floats
    row_weights: Floats | None = None  # (n,), up to 1: how far the mean can be trusted at each row

    def studentised(self) -> Floats:
        """Residuals of equal variance where the errors have it, and 0 in the silent rows."""
        scaled = self.residuals / np.sqrt(1 - np.minimum(self.leverages, _FULL_LEVERAGE))
        scaled[self.exact_rows] = 0.0
        return scaled

    @property
    def exact_rows(self) -> Bools:
        """Rows that the fit all but reproduces, such as a factor level's only one. They say
        nothing about the spread."""
        return self.leverages > _FULL_LEVERAGE

    def pool(self) -> Floats:
        """The first fit's errors to resample. Silent rows get quantiles of the others."""
        errors, exact_rows = self.studentised()[0], self.exact_rows[0]
        if exact_rows.any() and not exact_rows.all():
            shares = (np.arange(exact_rows.sum()) + 0.5) / exact_rows.sum()
            mixed = np.random.default_rng(0).permutation(shares)
            errors[exact_rows] = np.quantile(errors[~exact_rows], mixed)
        return np.asarray(errors)


class Population(NamedTuple):
    """What resamples take for the truth."""

    fitted: Floats
    errors: Floats
    joined: Callable[[Floats], Floats] | None = None  # from drawn errors to those of the rows
    uncertainty: Floats | None = None  # (k, n): each resample's mean moves by normal multiples
    noise: float = 1.0  # the share of the errors' size that is not that uncertainty

    def around(self, errors: Floats, generators: Sequence[np.random.Generator]) -> Floats:
        """Centred responses (B, n), from drawn errors, which it overwrites."""
        if self.uncertainty is not None:
            normals = np.array([rng.standard_normal(len(self.uncertainty)) for rng in generators])
            errors = self.noise * errors + normals @ self.uncertainty
        errors += self.fitted - errors.mean(axis=1, keepdims=True)
        return errors


class MeanModel(Protocol):
    """A fit to the observed response, and the means to repeat it on resampled ones."""

    @property
    def method(self) -> str: ...

    @property
    def y(self) -> Floats: ...

    @property
    def observed(self) -> MeanFits: ...

    def bootstrap_population(self) -> Population:
        """The mean around which responses are resampled, and the errors to permute."""
        ...

    def refit(self, responses: Floats) -> MeanFits: ...


@dataclass(frozen=True)
class LeastSquares:
    """`basis` is (rank, n), with orthonormal rows that span the centred columns."""

    basis: Floats
    leverages: Floats
    y: Floats
    method: str = "least squares"

    @classmethod
    def fit(cls, basis: Floats, y: Floats) -> "LeastSquares":
        return cls(basis, np.einsum("ji,ji->i", basis, basis), y)

    @cached_property
    def observed(self) -> MeanFits:
        return self.refit(self.y[None])

    def bootstrap_population(self) -> Population:
        """Least squares smears each outlier over the other rows, so take robust residuals."""
        residuals = self.observed.residuals[0] - np.median(self.observed.residuals)
        for _ in range(_ROBUST_STEPS):
            weights = student_weights(residuals)[0][0]
            pull = residuals * weights / weights.max()
            residuals = residuals - (self.basis @ pull) @ self.basis - pull.mean()
        errors = self.observed._replace(residuals=residuals[None]).pool()
        return Population(self.y - self.observed.residuals[0], errors)

    def refit(self, responses: Floats) -> MeanFits:
        fitted = (responses @ self.basis.T) @ self.basis
        residuals = responses - fitted
        return MeanFits(
            residuals,
            np.broadcast_to(self.leverages + 1 / self.y.size, residuals.shape),
            held_out_values(fitted, residuals, self.leverages),
            np.full(len(responses), float(len(self.basis))),
        )


@dataclass(frozen=True)
class SparseMean:
    """The minimax concave penalty (gamma = 3), then a few refits with Student's t weights.

    Cross-validation chooses the penalty once. Refits keep its ratio to the residuals' spread.

    A heavily tied response, such as a small count, gets no reweighting, and the sparsest fit
    within two standard errors of the best. A column let in by chance would blur its few values
    in the resamples, which then understate the statistic.
    """

    columns: Floats
    y: Floats
    ratio: float
    reweightings: int
    coef: Floats
    observed: MeanFits
    packed: Packed
    rough: bool = True  # whether a refit's fits for its weights stop early

    @property
    def method(self) -> str:
        return "a robust, cross-validated MCP" if self.reweightings else "a cross-validated MCP"

    @classmethod
    def fit(cls, columns: Floats, y: Floats, seed: int) -> "SparseMean":
        sides, packed = expectile_sides(y.size, 0.5), Packed.of(columns)
        grid = np.abs(columns @ y).max() * _GRID

        def fit_fold(sides: Floats, penalties: Floats, start: Floats | None) -> Path:
            return _mcp(packed, y, sides, penalties, start)

        folds = assign_folds(columns, y, seed)
        losses = cross_validate(fit_fold, sides, folds, grid)
        best = int(losses.sum(axis=1).argmin())
        tied = np.unique(y, return_counts=True)[1].max() >= _HEAVY_TIES * y.size
        if tied:
            excess = losses[: best + 1] - losses[best]
            best = int(np.argmax(excess.mean(axis=1) <= 2 * excess.std(axis=1) / np.sqrt(y.size)))
        path = _mcp(packed, y, sides, grid[: best + 1], None)
        ratio = float(grid[best] / path.residuals[-1].std())
        if not tied:  # outliers push cross-validation to a penalty that misses real effects
            ratio = min(ratio, -float(ndtri(min(_CHANCE_ENTRIES * y.size / len(columns), 0.5) / 2)))
        rounds = 0 if tied else _REWEIGHTINGS
        coef, residuals, weights = _robust_refit(
            packed, y, path.coefs[-1], path.residuals[-1], ratio, rounds
        )
        observed = _describe(packed, y[None], coef[None], residuals[None], weights[None])
        return cls(columns, y, ratio, rounds, coef, observed, packed)

    def bootstrap_population(self) -> Population:
        """A denser fit. Refits then miss weak effects, as the observed fit missed real ones."""
        if not self.reweightings:  # the high penalty for a tied response shrinks what it keeps
            kept = self.columns[self.coef != 0].T
            fitted = kept @ np.linalg.lstsq(kept, self.y)[0]
            unshrunk = self.observed._replace(residuals=(self.y - fitted)[None])
            return Population(fitted, unshrunk.pool())
        fit = self.coef, self.observed.residuals[0]
        residuals = _robust_refit(
            self.packed, self.y, *fit, _DENSER * self.ratio, self.reweightings
        )[1]
        return Population(self.y - residuals, self.observed.pool())

    def refit(self, responses: Floats) -> MeanFits:
        p, n = self.columns.shape
        errors = responses - self.coef @ self.columns
        penalties = self.ratio * errors.std(axis=1)
        coefs, residuals, weights = np.zeros((len(responses), p)), *np.empty((2, *responses.shape))
        sides = expectile_sides(n, 0.5)
        for row, chosen in enumerate(self._candidates(errors)):
            problem = self.packed.only(chosen), responses[row], self.coef[chosen]
            first = sides, penalties[row]
            fit = _reweighted(*problem, first, self.ratio, self.reweightings, self.rough)
            coefs[row, chosen], residuals[row], weights[row] = fit
        return _describe(self.packed, responses, coefs, residuals, weights)

    def _candidates(self, errors: Floats) -> list[slice | Ints]:
        """In a very wide design one batched product picks the columns that could enter a refit."""
        count = _CANDIDATES + np.count_nonzero(self.coef)
        if len(self.columns) < 3 * count:
            return [slice(None)] * len(errors)
        # Columns enter by the plain errors at first, and by the tamed ones after reweighting.
        winsorised = errors * np.array([student_weights(row)[0][0] for row in errors])
        plain, weighted = (
            np.abs((values / values.std(axis=1, keepdims=True)) @ self.columns.T)
            for values in (errors, winsorised)
        )
        promise = np.maximum(plain, weighted, out=plain)
        promise[:, self.coef != 0] = np.inf
        return list(np.argpartition(promise, -count, axis=1)[:, -count:])


def _mcp(
    columns: Packed, y: Floats, sides: Floats, penalties: Floats, start: Floats | None
) -> Path:
    return descend(
        columns,
        y,
        sides,
        penalties,
        start=start,
        concavity=_CONCAVITY,
        tolerance=_TOLERANCE,
        most_sweeps=_MOST_SWEEPS,
    )


def _robust_refit(
    columns: Packed, y: Floats, coef: Floats, residuals: Floats, ratio: float, rounds: int
) -> tuple[Floats, Floats, Floats]:
    """Go on from a fit with Student's weights, unless that makes it too dense."""
    if rounds:
        sides, spread = student_weights(residuals)
        fit = _reweighted(columns, y, coef, (sides, ratio * spread), ratio, rounds - 1)
        if np.count_nonzero(fit[0]) <= DENSEST * y.size:
            return fit
    return coef, residuals, np.full(y.size, 0.5)


def _reweighted(
    columns: Packed,
    y: Floats,
    start: Floats,
    first: tuple[Floats, float],
    ratio: float,
    rounds: int,
    rough: bool = False,
) -> tuple[Floats, Floats, Floats]:
    """A fit at the `first` sides and penalty, and then some with Student's weights. Returns
    coefficients, residuals and the rows' weights."""
    checkpoint()
    tolerances = np.array([_ROUGH_TOLERANCE if rough else _TOLERANCE] * rounds + [_TOLERANCE])
    settings = (0, _CONCAVITY, True, _MOST_SWEEPS)
    return reweighted(*columns, y, *first, start, ratio, tolerances, DENSEST * y.size, settings)


def _describe(
    columns: Packed, responses: Floats, coefs: Floats, residuals: Floats, weights: Floats
) -> MeanFits:
    nonzeros = np.count_nonzero(coefs, axis=1).astype(np.float64)
    leverages = columns.leverages(coefs, weights)
    own_share = weights / weights.sum(axis=1, keepdims=True)
    held_out = held_out_values(responses - residuals, residuals, leverages - own_share)
    held_out[nonzeros == 0] = 0.0
    return MeanFits(residuals, leverages, held_out, nonzeros)


def held_out_values(fitted: Floats, residuals: Floats, leverages: Floats) -> Floats:
    """Each row's prediction by the fit that leaves it out."""
    capped = np.minimum(leverages, _FULL_LEVERAGE)
    return fitted - residuals * (capped / (1 - capped))
