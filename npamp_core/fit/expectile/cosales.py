"""COSALES (Gu and Zou, 2016): a sparse mean and a sparse scale, fitted together."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from npamp_core import arguments
from npamp_core.arrays import Floats
from npamp_core.errors import InputError
from npamp_core.fit.descent import (
    FOLDS,
    Path,
    assign_folds,
    cross_validate,
    descend,
    expectile_sides,
)
from npamp_core.fit.expectile.lasso import approach, warn_unless_converged
from npamp_core.fit.expectile.problem import Problem

_GRID = 0.87 ** np.arange(66)  # down to 1e-4 of the largest penalty


@dataclass(frozen=True)
class CosalesFit:
    """The mean is intercept + X coef. The tau-expectile of the error is the scale part."""

    coef: Floats
    intercept: float
    scale_coef: Floats
    scale_intercept: float
    tau: float
    penalty: float
    converged: bool
    penalties: Floats  # those that cross-validation tried; empty where the penalty was given
    held_out_loss: Floats  # the mean for each of them


def cosales(
    X: Any, y: Any, tau: float, penalty: float | None = None, *, seed: int = 0
) -> CosalesFit:
    """Minimise sum L_0.5(r) + sum L_tau(r - t0 - X t) + penalty (|b|_1 + |t|_1).

    Here r = y - b0 - X b, and X (n, p) is used as given. With `penalty=None`, five-fold
    cross-validation on the same loss chooses it, and `seed` deals the folds.
    """
    tau = arguments.probability(tau, "tau")
    if penalty is not None:
        penalty = arguments.non_negative(penalty, "penalty")
    return fit_cosales(Problem.centre(X, y), tau, penalty, arguments.whole_number(seed, "seed", 0))


def fit_cosales(problem: Problem, tau: float, penalty: float | None, seed: int) -> CosalesFit:
    """COSALES as one lasso on stacked rows: the first n fit the mean, the last n the expectile."""
    p, n = problem.columns.shape
    columns = np.zeros((1 + 2 * p, 2 * n))
    # A contrast of the two blocks is orthogonal to the common intercept.
    columns[0] = np.repeat([-1.0, 1.0], n) / np.sqrt(2 * n)
    columns[1 : 1 + p, :n] = columns[1 : 1 + p, n:] = columns[1 + p :, n:] = problem.columns
    y = np.tile(problem.y, 2)
    sides = np.hstack([expectile_sides(n, 0.5), expectile_sides(n, tau)])

    def fit(sides: Floats, penalties: Floats, start: Floats | None) -> Path:
        return descend(columns, y, sides, penalties, start=start, free=1, tolerance=1e-2)

    empty = descend(columns[:1], y, sides, 0.0, free=1, tolerance=1e-2).residuals[0]
    largest = 2 * float(np.abs(columns[1:] @ (np.where(empty > 0, *sides) * empty)).max())
    tried, held_out_loss = np.empty(0), np.empty(0)
    if penalty is None:
        if n < 2 * FOLDS or not problem.y.any():
            raise InputError(
                f"Cross-validation needs at least {2 * FOLDS} rows and a response that varies. "
                "Add rows, or give a penalty."
            )
        folds = np.tile(assign_folds(problem.columns, problem.y, seed), 2)
        held_out_loss = cross_validate(fit, sides, folds, largest * _GRID, n).sum(axis=1) / n
        tried = largest * _GRID[: len(held_out_loss)]
        penalty = float(tried[held_out_loss.argmin()])
    path = descend(columns, y, sides, approach(penalty, largest), free=1, tolerance=1e-8)
    warn_unless_converged(bool(path.converged[-1]))
    half_gap = path.coefs[-1, 0] / np.sqrt(2 * n)
    coef, scale_coef = path.coefs[-1, 1:].reshape(2, p).copy()
    return CosalesFit(
        coef=coef,
        intercept=float(
            problem.y_mean + path.intercepts[-1] - half_gap - coef @ problem.column_means
        ),
        scale_coef=scale_coef,
        scale_intercept=float(2 * half_gap - scale_coef @ problem.column_means),
        tau=tau,
        penalty=penalty,
        converged=bool(path.converged[-1]),
        penalties=tried,
        held_out_loss=held_out_loss,
    )
