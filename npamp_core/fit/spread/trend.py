"""The mean for predictions: linear, with the bends and products that cross-validation keeps."""

from dataclasses import dataclass
from itertools import combinations
from typing import NamedTuple

import numpy as np

from npamp_core.arrays import Floats, Ints
from npamp_core.fit.descent import descend
from npamp_core.fit.mean import DENSEST, ROWS_FOR_LEAST_SQUARES

_MOST_BENT = 30  # columns
_MOST_CROSSED = 8
_HINGES = (0.1, 0.3, 0.5, 0.7, 0.9)  # quantiles
_CONCAVITIES = (0.0, 1 / 3)  # the lasso suits many small effects, and MCP a few large ones
_GRID = 0.8 ** np.arange(60)
_AT_ONCE = 4
_TOLERANCE = 1e-2
_MOST_SWEEPS = 300


@dataclass(frozen=True)
class _Curves:
    """Hinges and products of some columns. They stop changing outside the range of the data."""

    bent: Ints
    knots: Floats
    crossed: Ints  # (2, k)
    low: Floats  # (p,)
    high: Floats

    @classmethod
    def choose(cls, columns: Floats, y: Floats) -> "_Curves":
        squares = columns**2
        squares -= squares.mean(axis=1, keepdims=True)
        promise = (columns @ y) ** 2 + (squares @ y) ** 2 / (np.sum(squares**2, axis=1) + 1e-12)
        leading = np.argsort(-promise, kind="stable")[: min(_MOST_BENT, len(y) // 15)]
        low, high = columns.min(axis=1), columns.max(axis=1)
        hinges = [
            (j, knot)
            for j in leading
            for knot in np.unique(np.quantile(columns[j], _HINGES, method="nearest"))
            if low[j] + 1e-12 < knot < high[j] - 1e-12
        ]
        crossed = np.array([*combinations(leading[:_MOST_CROSSED], 2)], np.int64).reshape(-1, 2)
        bent, knots = np.array(hinges).reshape(-1, 2).T
        return cls(bent.astype(np.int64), knots, crossed.T, low, high)

    def on(self, columns: Floats) -> Floats:
        def within(some: Ints) -> Floats:
            return columns[some].clip(self.low[some, None], self.high[some, None])

        # A hinge opens away from the middle, so that it looks least like its own column.
        hinges = (within(self.bent) - self.knots[:, None]) * np.where(self.knots < 0, -1, 1)[
            :, None
        ]
        return np.vstack([hinges.clip(min=0), within(self.crossed[0]) * within(self.crossed[1])])


class _Choice(NamedTuple):
    loss: float
    concavity: float
    penalties: Floats  # down to the best
    held_out: Floats


@dataclass(frozen=True)
class Trend:
    held_out: Floats  # (n,): each row's prediction by the fit that left out its fold
    _curves: _Curves
    _coef: Floats  # of the columns, then of the curves
    _intercept: float

    @classmethod
    def fit(cls, columns: Floats, y: Floats, weights: Floats, folds: Ints) -> "Trend":
        """`columns` is (p, n), with centred rows of unit norm."""
        (p, n), level = columns.shape, y.mean()
        y, sides = y - level, np.tile(weights / (2 * weights.mean()), (2, 1))
        curves = _Curves.choose(columns, y)
        extra = curves.on(columns)
        center, scale = extra.mean(axis=1), extra.std(axis=1) * np.sqrt(n)
        scale[scale < 1e-9 / n] = np.inf
        terms = np.vstack([columns, (extra - center[:, None]) / scale[:, None]])
        terms = np.ascontiguousarray(terms)
        free = p if n >= ROWS_FOR_LEAST_SQUARES * p else 0
        best = min(
            (_cross_validated(terms, y, sides, folds, free, own) for own in _CONCAVITIES),
            key=lambda choice: choice.loss,
        )
        coefs, intercepts, _ = _path(terms, y, sides, best.penalties, free, best.concavity, None)
        coef = coefs[-1] / np.concatenate([np.ones(p), scale])
        return cls(best.held_out + level, curves, coef, level + intercepts[-1] - coef[p:] @ center)

    def predict(self, columns: Floats) -> Floats:
        slopes, others = np.split(self._coef, [len(columns)])
        return np.asarray(self._intercept + slopes @ columns + others @ self._curves.on(columns))


def _path(
    terms: Floats,
    y: Floats,
    sides: Floats,
    penalties: Floats,
    free: int,
    concavity: float,
    start: Floats | None,
) -> tuple[Floats, ...]:
    return descend(
        terms,
        y,
        sides,
        penalties,
        start=start,
        free=free,
        concavity=concavity,
        tolerance=_TOLERANCE,
        most_sweeps=_MOST_SWEEPS,
    )[:3]


def _cross_validated(
    terms: Floats, y: Floats, sides: Floats, folds: Ints, free: int, concavity: float
) -> _Choice:
    """Walk down the penalties until the held-out loss has stopped falling."""
    left = y - np.linalg.lstsq(terms[:free].T, y)[0] @ terms[:free] if free else y
    grid = (
        max(np.abs(terms @ (2 * sides[0] * left)).max(), 1e-2 * np.sqrt(np.mean(left**2))) * _GRID
    )
    starts: dict[int, Floats] = {}
    best = _Choice(np.inf, concavity, grid[:1], y)
    for first in range(0, len(grid), _AT_ONCE):
        stretch = grid[first : first + _AT_ONCE]
        errors, densest = np.empty((len(stretch), len(y))), 0
        for fold in np.unique(folds).tolist():
            training = folds != fold
            penalties, start = stretch * training.mean(), starts.get(fold)
            coefs, _, residuals = _path(
                terms, y, sides * training, penalties, free, concavity, start
            )
            starts[fold], errors[:, ~training] = coefs[-1], residuals[:, ~training]
            densest = max(densest, int(np.count_nonzero(coefs[-1])))
        losses = errors**2 @ sides[0]
        k = int(losses.argmin())
        if losses[k] < best.loss * (1 - 1e-3):
            best = _Choice(float(losses[k]), concavity, grid[: first + k + 1], y - errors[k])
        if first + _AT_ONCE - len(best.penalties) > _AT_ONCE or densest > DENSEST * len(y):
            break
    return best
