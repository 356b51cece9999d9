"""Normal maximum likelihood for a linear mean and a log-linear standard deviation, with standard
errors that need no normal errors."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.special import chdtrc, fdtrc

from npamp_core.arrays import Floats, Ints
from npamp_core.errors import InputError
from npamp_core.stopping import checkpoint

_MOST_STEPS = 300
_TOLERANCE = 1e-7  # of the largest change in a row's log spread
_WIDEST = np.log(1e7)  # range of the log spread
_MOST_EXACT = 2000  # units, that the jackknife leaves out with a solve for each


class LogLinearFit(NamedTuple):
    coef: Floats  # (k,)
    terms: Floats  # (n, k), at the end
    residuals: Floats
    sd: Floats


def fit_log_linear(
    terms: Callable[[Floats], Floats], residuals: Callable[[Floats], Floats], n: int
) -> LogLinearFit:
    """`residuals` fits the mean for these standard deviations. `terms` gives the (n, k) columns for
    these residuals, with the intercept first, since a term may follow the fitted mean."""
    logs, coef, last = np.zeros(n), None, None
    for _ in range(_MOST_STEPS):
        checkpoint()
        left = residuals(np.exp(logs))
        if (Z := terms(left)) is not last:
            last, gram = Z, Z.T @ Z
        coef = np.zeros(Z.shape[1]) if coef is None else coef
        squares = left**2 * np.exp(-2 * Z @ coef)
        coef[0] += np.log(squares.mean()) / 2
        squares /= squares.mean()
        # Halfway between Newton's step and Fisher's, which each overshoot on one side.
        step = np.linalg.solve((Z.T * squares) @ Z + gram, Z.T @ (squares - 1))
        coef += step / max(1.0, np.abs(Z @ step).max())
        before, logs = logs, Z @ coef
        if np.abs(logs - before).max() < _TOLERANCE:
            return LogLinearFit(coef, Z, left, np.exp(logs))
        if np.ptp(logs) > _WIDEST:
            raise InputError(
                "The variance model did not converge: its terms single out rows that the mean can "
                "fit exactly, so their standard deviation goes to zero. Merge small levels, or "
                "give fewer terms."
            )
    raise InputError(
        f"The variance model did not converge in {_MOST_STEPS} steps. Give fewer terms, or ones "
        "that do not follow the fitted mean."
    )


def jackknife(
    fit: LogLinearFit, held_out: Floats, units: Ints | None, back: Floats
) -> tuple[Floats, Floats]:
    """The standard errors of `back @ fit.coef` and their degrees of freedom, from one Newton step
    without each row or unit. `held_out` holds the scaled residuals of a mean without them."""
    Z, squares = fit.terms, (fit.residuals / fit.sd) ** 2
    curvature = (Z.T * squares) @ Z
    rows = Z @ np.linalg.inv(curvature)
    scores = (fit.residuals / fit.sd * held_out - 1) / 2
    own = np.einsum("ik,ik->i", rows, Z) * squares
    shares = (Z @ (np.linalg.inv(Z.T @ Z) @ back.T)) ** 2
    if units is None:
        changes = rows * (scores / (1 - own).clip(0.01))[:, None]
    elif units.max() >= _MOST_EXACT:
        changes = (
            unit_sums(rows * scores[:, None], units)
            / (1 - np.bincount(units, own)).clip(0.01)[:, None]
        )
    else:
        groups = np.split(np.argsort(units, kind="stable"), np.cumsum(np.bincount(units))[:-1])
        without = np.array([curvature - 0.99 * (Z[g].T * squares[g]) @ Z[g] for g in groups])
        changes = np.linalg.solve(without, unit_sums(Z * scores[:, None], units)[..., None])[..., 0]
    shares = shares if units is None else unit_sums(shares, units)
    freedom = shares.sum(axis=0) ** 2 / np.sum(shares**2, axis=0) - 1
    errors = np.linalg.norm(changes @ back.T, axis=0) * np.sqrt(1 - 1 / len(changes))
    return errors, freedom.clip(min=1)


def score_test(terms: Floats, residuals: Floats, units: Ints | None) -> tuple[float, float]:
    """Of all terms but the intercept, at a constant spread: Koenker's statistic and its p-value.
    For dependent rows it is Hotelling's, on the units' scores."""
    Z, sizes = terms[:, 1:] - terms[:, 1:].mean(axis=0), residuals**2 - np.mean(residuals**2)
    total, k = sizes @ Z, Z.shape[1]
    if units is None:
        statistic = float(total @ np.linalg.solve(Z.T @ Z, total) / np.mean(sizes**2))
        return statistic, float(chdtrc(k, statistic))
    sums = unit_sums(Z * sizes[:, None], units)
    count, centred = len(sums), sums - sums.mean(axis=0)
    statistic = float(total @ np.linalg.pinv(centred.T @ centred) @ total) * (1 - 1 / count)
    return statistic, float(fdtrc(k, count - k, statistic * (count - k) / (k * (count - 1))))


def unit_sums(values: Floats, units: Ints) -> Floats:
    return np.column_stack([np.bincount(units, column) for column in values.T])
