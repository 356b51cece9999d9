"""Coordinate descent along penalties, and their choice by cross-validation."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from npamp_core.arrays import Bools, Floats, Ints
from npamp_core.mean import descent_kernels
from npamp_core.stopping import checkpoint

MOST_SWEEPS = 20_000
FOLDS = 5
DENSEST = 0.5  # non-zero coefficients for each row, in any tuned fit
_CLEARLY_WORSE = 1.08  # of the least held-out loss


class Path(NamedTuple):
    """A row for each penalty."""

    coefs: Floats
    intercepts: Floats
    residuals: Floats
    converged: Bools


def expectile_sides(n: int, tau: float) -> Floats:
    """(2, n): each row's weight for a positive residual, and for any other."""
    return np.repeat([[tau], [1 - tau]], n, axis=1)


def descend(
    columns: Floats,
    y: Floats,
    sides: Floats,
    penalties: ArrayLike,
    *,
    tolerance: float,
    start: Floats | None = None,
    free: int = 0,
    fit_intercept: bool = True,
    most_sweeps: int = MOST_SWEEPS,
) -> Path:
    """Minimise the weighted squares plus each penalty. `descent_kernels` has the model."""
    checkpoint()
    return Path(
        *descent_kernels.descend(
            columns,
            y,
            sides,
            np.zeros(len(columns)) if start is None else start,
            np.array(penalties, dtype=np.float64, ndmin=1),
            free,
            fit_intercept,
            tolerance,
            most_sweeps,
        )
    )


def assign_folds(columns: Floats, y: Floats, seed: int) -> Ints:
    """Random folds that ignore the order of rows and columns, all units, and the sign of y."""
    distance = np.round(np.abs(y - y.mean()) / y.std(), 9)
    leverage = np.round(np.einsum("ji,ji->i", columns, columns), 9)
    return dealt(np.lexsort((leverage, distance)), seed)


def dealt(order: Ints, seed: int, count: int = FOLDS) -> Ints:
    """Each run of `count` in this order gets every fold once, so that none has all the extremes."""
    runs = np.tile(np.arange(count), (-(-order.size // count), 1))
    folds = np.empty(order.size, np.int64)
    folds[order] = np.random.default_rng(seed).permuted(runs, axis=1).ravel()[: order.size]
    return folds


def cross_validate(
    fit: Callable[[Floats, Floats, Floats | None], Path],
    sides: Floats,
    folds: Ints,
    penalties: Floats,
) -> Floats:
    """The held-out loss of each row (columns) at each penalty (rows), for as far as it is useful.

    `fit(sides, penalties, start)` runs a path. The walk down the penalties ends once the loss
    is clearly past its minimum, or the fits are too dense.
    """
    starts: list[Floats | None] = [None] * FOLDS
    losses, totals = list[Floats](), list[float]()
    for penalty in penalties:
        held_out, nonzeros = np.empty(sides.shape[1]), 0
        for fold in range(FOLDS):
            training = folds != fold
            path = fit(sides * training, np.array([penalty * training.mean()]), starts[fold])
            starts[fold] = path.coefs[0]
            held_out[~training] = path.residuals[0, ~training]
            nonzeros += int(np.count_nonzero(path.coefs))
        if losses and nonzeros > FOLDS * DENSEST * folds.size:
            break
        losses.append(np.where(held_out > 0, sides[0], sides[1]) * held_out**2)
        totals.append(losses[-1].sum())
        if min(totals[-4:]) > _CLEARLY_WORSE * min(totals):
            break
    return np.array(losses)
