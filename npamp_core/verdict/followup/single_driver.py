"""If one more covariate drives the spread, which is it? Bayes factors for each, given others."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
from scipy.linalg import solve_triangular
from scipy.linalg.lapack import dpstrf
from scipy.special import logsumexp, ndtri

from npamp_core.arrays import Bools, Floats, Ints, Singles, row_blocks
from npamp_core.design.ranks import normal_scores
from npamp_core.lazy import cached_property
from npamp_core.spread.ratio import contenders
from npamp_core.spread.shapes import LEVEL, RANKS, Shapes
from npamp_core.stopping import checkpoint
from npamp_core.verdict.followup.evidence import Evidence

# By kind, from SLOPE to LEVEL. Most spreads simply rise or fall.
_SHAPE_PRIOR = np.array([0.5, 0.5, 0.15, 0.06, 0.06, 0.06, 1.0])
_EFFECT_VARIANCE = 0.3**2  # of a shape's coefficient, in units of the scores' standard deviation
_LEVEL_VARIANCE = 0.4**2  # of each level's own mean score, where all levels differ
_FLOOR = float(ndtri(0.3))  # among small errors, the order is mostly the mean's own error
_QUIET_LEAD = 0.5  # by which a group's z for small errors must pass its usual one, to count
_DEPENDENT = 1e-5  # the share of a shape's squares, where no more lies outside the others
_REPEAT = 0.95  # a correlation
# Scores of the errors' sizes; of those about the robust fit, in which an outlier does not enlarge
# the rest of its level; and scores that tell the smallest of those apart, as the others do not.
_SIZES, _ROBUST, _SMALLNESS = range(3)
_FITTED_SHARE = 0.05  # of the prior, at least, for the fitted mean and for time


@dataclass(frozen=True, eq=False)
class Posterior:
    chances: Floats  # for each covariate
    log_factor: float  # for one more driver, against none
    z: Floats  # for each shape
    best_shape: Ints  # for each covariate

    @property
    def lead(self) -> int:
        return int(self.chances.argmax())


class _Taken(NamedTuple):
    """k independent shapes that span those of some covariates."""

    shapes: Ints  # (k,)
    root: Floats  # (k, k), the lower Cholesky factor of their cross products
    loadings: Floats  # (k, m): every shape on their orthonormal basis


@dataclass(frozen=True)
class DriverSearch:
    scores: Floats  # (3, n), by `_SIZES`, `_ROBUST` and `_SMALLNESS`
    marks: Bools  # (m,), the shapes that mark a group of rows
    shapes: Shapes
    values: Singles  # (m, n), centred
    squares: Floats  # (m,)
    prior: Floats  # for each covariate
    several: Bools  # for each covariate: a factor whose levels may all differ
    units: Ints | None  # None for independent rows
    products: dict[int, Floats] = field(default_factory=dict)  # of all shapes with a covariate's
    posteriors: dict[frozenset[int], Posterior] = field(default_factory=dict)  # given each set

    @classmethod
    def of(cls, evidence: Evidence, shapes: Shapes, values: Singles) -> "DriverSearch":
        known = evidence.known
        if not known.all():
            values = values[:, known]
            values -= values.mean(axis=1, keepdims=True)
        errors, robust = evidence.errors[known], evidence.robust_errors[known]
        # A very quiet group lies at zero, which is not the median of skewed errors.
        sizes = np.abs([errors - np.median(errors), robust - np.median(robust), robust])
        scores = normal_scores(np.round(sizes / errors.std(), 9)) * np.sqrt(errors.size)
        scores[:_SMALLNESS] = np.maximum(scores[:_SMALLNESS], _FLOOR)
        scores -= scores.mean(axis=1, keepdims=True)
        squares = np.einsum("ji,ji->j", values, values).astype(np.float64)
        units = None if evidence.units is None else evidence.units[known]
        single = np.bincount(shapes.owner)[shapes.owner] == 1
        marks = (shapes.kind == LEVEL) | single
        prior = _prior(evidence, shapes, values, squares)
        several = np.array([evidence.may_all_differ(one) for one in evidence.covariates])
        return cls(scores, marks, shapes, values, squares, prior, several, units)

    @property
    def candidates(self) -> int:
        return int(np.count_nonzero(self.prior))

    def given(self, others: Sequence[int]) -> Posterior:
        """Every shape of the `others` is taken out first."""
        if (key := frozenset(others)) not in self.posteriors:
            self.posteriors[key] = self._posterior(sorted(key))
        return self.posteriors[key]

    def _posterior(self, others: list[int]) -> Posterior:
        checkpoint()
        owner, count = self.shapes.owner, len(self.prior)
        taken = self._taken(others)
        z, information = self._statistics(taken)
        if (levels := self.shapes.kind == LEVEL).any():
            z, information = np.where(levels, self._statistics(taken, _ROBUST), (z, information))
        if self.marks.any():
            quiet = self._statistics(taken, _SMALLNESS)[0]
            z = np.where(self.marks & (np.abs(quiet) > np.abs(z) + _QUIET_LEAD), quiet, z)
        log_factors = _log_factor(z, information * _EFFECT_VARIANCE)
        weights = _SHAPE_PRIOR[self.shapes.kind]
        log_factors += np.log(weights / np.bincount(owner, weights)[owner])
        own, best = np.full(count, -np.inf), np.zeros(count, np.int64)
        np.logaddexp.at(own, owner, log_factors)
        order = np.argsort(log_factors, kind="stable")
        best[owner[order]] = order
        # A factor may have one odd level, or all its levels may differ.
        together = self._all_levels(z, information)
        own[self.several] = np.logaddexp(own, together)[self.several] - np.log(2)
        prior = self.prior.copy()
        prior[others] = 0.0
        with np.errstate(divide="ignore"):
            own += np.log(prior / prior.sum())
        total = float(logsumexp(own))
        return Posterior(np.exp(own - total), total, z, best)

    def _all_levels(self, z: Floats, information: Floats) -> Floats:
        """For each factor, the log Bayes factor that all its levels differ. A z statistic sets one
        level against the rest, so it counts only by the share of rows that the rest hold."""
        n, count, levels = self.scores.shape[1], len(self.prior), self.shapes.kind == LEVEL
        owner, rest = self.shapes.owner[levels], (1 - self.shapes.center[levels]).clip(1e-9)
        ratios = (information * self.shapes.scale**2)[levels] / rest * _LEVEL_VARIANCE
        explained = -np.expm1(-(z[levels] ** 2) / n) * ratios / (1 + ratios)
        total = np.bincount(owner, rest * explained, count).clip(max=0.999)
        price = np.bincount(owner, rest * np.log1p(ratios), count)
        return np.asarray(-n * np.log1p(-total) - price) / 2

    def share_left(self, covariate: int, others: Sequence[int]) -> float:
        """Of a covariate's z statistic for independent rows, once the others are taken out."""
        own, plain = self.shapes.owner == covariate, replace(self, units=None)
        beside, alone = (
            np.abs(plain._statistics(self._taken(one))[0][own]) for one in (others, [])
        )
        return float(beside.max(initial=0.0) / (alone.max(initial=0.0) + 1e-9))

    def rivals(self, posterior: Posterior) -> int:
        """How many covariates could have come first by chance."""
        return int(contenders(np.abs(posterior.z[posterior.best_shape[self.prior > 0]])))

    def likeness(self, posterior: Posterior, members: Ints) -> Floats:
        """The absolute correlation of each member's best shape with the first's."""
        best = posterior.best_shape[members]
        products = self.values[best] @ self.values[best[0]]
        return np.asarray(
            np.abs(products) / np.sqrt(self.squares[best] * self.squares[best[0]] + 1e-9)
        )

    def _taken(self, others: Sequence[int]) -> _Taken | None:
        if not len(others):
            return None
        shapes = np.concatenate([np.flatnonzero(self.shapes.owner == j) for j in others])
        products = np.hstack([self._products_with(j) for j in others])
        tolerance = _DEPENDENT * self.squares[shapes].max()
        root, pivots, rank, _ = dpstrf(products[shapes], tol=tolerance, lower=True)
        root, kept = root[:rank, :rank], pivots[:rank] - 1
        return _Taken(shapes[kept], root, solve_triangular(root, products[:, kept].T, lower=True))

    def _statistics(self, taken: _Taken | None, kind: int = _SIZES) -> tuple[Floats, Floats]:
        """Each shape's z statistic and information, beside those that are taken out. It works on
        cross products, so that only dependent rows need a pass over the rows."""
        left, sums = self.scores[kind], self._sums[kind]
        squares, freedom, total = self.squares, len(left) - 1, float(left @ left)
        if taken:
            shapes, root, loadings = taken
            fit = solve_triangular(root, sums[shapes], lower=True)
            sums, total = sums - fit @ loadings, max(total - float(fit @ fit), 0.0)
            squares, freedom = squares - np.sum(loadings**2, axis=0), max(freedom - fit.size, 1)
            if self.units is not None:
                left = left - solve_triangular(root, fit, "T", lower=True) @ self.values[shapes]
        usable = squares > 1e-3 * self.squares + 1e-9
        squares, sums = np.where(usable, squares, 1.0), np.where(usable, sums, 0.0)
        explained = np.minimum(sums**2 / (squares * total + 1e-300), 0.999)
        inflation = self._inflation(left, sums / squares)
        z = np.sign(sums) * np.sqrt(-freedom * np.log1p(-explained) / inflation)
        return z, np.where(usable, squares / inflation, 0.0)

    @cached_property
    def _sums(self) -> Floats:
        return self._times(self.scores).T

    def _products_with(self, covariate: int) -> Floats:
        if covariate not in self.products:
            self.products[covariate] = self._times(self.values[self.shapes.owner == covariate])
        return self.products[covariate]

    def _times(self, rows: Floats | Singles) -> Floats:
        """(m, k), in double precision."""
        columns, blocks = rows.T.astype(np.float64), row_blocks(*self.values.shape)
        return np.vstack([self.values[some].astype(np.float64) @ columns for some in blocks])

    def _inflation(self, left: Floats, slopes: Floats) -> Floats:
        """How far dependent rows raise the variance of each shape's sum."""
        inflation = np.ones(len(slopes))
        if self.units is None:
            return inflation
        order = np.argsort(self.units, kind="stable")
        starts = np.flatnonzero(np.diff(self.units[order], prepend=-1))
        for some in row_blocks(len(slopes), len(left)):
            values = self.values[some][:, order]
            terms = values * (left[order] - slopes[some, None] * values)
            together = np.sum(np.add.reduceat(terms, starts, axis=1) ** 2, axis=1)
            inflation[some] = together / (np.sum(terms**2, axis=1) + 1e-300)
        return np.maximum(inflation * len(starts) / max(len(starts) - 2, 1), 1.0)


def _log_factor(z: Floats, prior_to_noise: Floats) -> Floats:
    """Of a normal prior against zero, for an estimate with this z statistic."""
    return np.asarray(z**2 * prior_to_noise / (1 + prior_to_noise) - np.log1p(prior_to_noise)) / 2


def _prior(evidence: Evidence, shapes: Shapes, values: Singles, squares: Floats) -> Floats:
    """Equal for all covariates. Time and the fitted mean stand back where they repeat one."""
    prior = np.minimum(np.bincount(shapes.owner, minlength=len(evidence.covariates)), 1.0)
    for j, covariate in enumerate(evidence.covariates):
        prior[j] *= covariate.along != "units"  # they have a test of their own
        if covariate.along not in ("fitted", "time") or not prior[j]:
            continue
        own = np.flatnonzero((shapes.owner == j) & (shapes.kind <= RANKS))
        explained = (values @ values[own].T) ** 2 / (np.outer(squares, squares[own]) + 1e-9)
        alone = covariate.along == "fitted" and (j == 1 or evidence.design.kept.size == 1)
        repeats = alone or explained[shapes.owner < j].max(initial=0.0) > _REPEAT**2
        prior[j] = 0.0 if repeats else max(1.0, _FITTED_SHARE * len(prior))
    return prior
