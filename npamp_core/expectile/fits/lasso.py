"""The expectile lasso: minimise sum L_tau(y - u - X b) + penalty |b|_1."""

import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np

from npamp_core import arguments
from npamp_core.arrays import Bools, Floats
from npamp_core.errors import ConvergenceWarning, InputError
from npamp_core.expectile.fits.loss import expectile, weights
from npamp_core.expectile.fits.problem import Problem
from npamp_core.mean.descent import descend, expectile_sides


@dataclass(frozen=True)
class LassoFit:
    """One solution of the expectile lasso, in the units of X and y.

    Attributes
    ----------
    coef : ndarray of shape (p,)
        The coefficients.
    intercept : float
        The intercept, which bears no penalty.
    tau : float
        The expectile level.
    penalty : float
        The weight of the lasso penalty.
    converged : bool
        Whether the optimality conditions were met.

    Examples
    --------
    >>> import npamp_core as npamp
    >>> fit = npamp.expectile_lasso([[0.0], [1.0], [2.0]], [1.0, 3.0, 5.0], 0.5, penalty=10.0)
    >>> fit.coef.tolist(), round(fit.intercept, 6), fit.converged
    ([0.0], 3.0, True)
    """

    coef: Floats
    intercept: float
    tau: float
    penalty: float
    converged: bool


@dataclass(frozen=True)
class LassoPath:
    """The expectile lasso's solutions along k falling penalties.

    Attributes
    ----------
    coefs : ndarray of shape (k, p)
        A row of coefficients for each penalty.
    intercepts : ndarray of shape (k,)
        The intercept for each penalty.
    tau : float
        The expectile level.
    penalties : ndarray of shape (k,)
        From the largest down.
    converged : ndarray of shape (k,)
        Whether each solution met the optimality conditions.

    Examples
    --------
    >>> import npamp_core as npamp
    >>> path = npamp.expectile_lasso_path([[0.0], [1.0], [2.0]], [1.0, 3.0, 5.0], tau=0.5)
    >>> path.coefs.shape, round(float(path.penalties[0]), 6)
    ((100, 1), 4.0)
    """

    coefs: Floats
    intercepts: Floats
    tau: float
    penalties: Floats
    converged: Bools


def expectile_lasso(
    X: Any, y: Any, tau: float, penalty: float, *, tolerance: float = 1e-8
) -> LassoFit:
    r"""Fit a sparse linear model for one expectile of y, by coordinate descent.

    Parameters
    ----------
    X : array or table of shape (n, p)
        Numeric covariates, used as given: they are not standardised.
    y : array or series of length n
        The response. If X and y both have row labels, rows are paired by label. Missing or masked
        values, and labels that only one of them has, raise `InputError`.
    tau : float
        The expectile level, between 0 and 1. At 0.5 this is the ordinary lasso.
    penalty : float
        The weight $\lambda$ of the lasso penalty.
    tolerance : float, default 1e-8
        No optimality condition is off by more than this times the penalty.

    Returns
    -------
    LassoFit
        The coefficients and the intercept.

    Warns
    -----
    ConvergenceWarning
        If coordinate descent stops before it meets the optimality conditions.

    Notes
    -----
    It minimises $\sum_i L_\tau(y_i - u - x_i^\top b) + \lambda \|b\|_1$, where
    $L_\tau(r) = |\tau - 1(r \le 0)|\, r^2$. The loss is summed, not averaged, and the intercept
    $u$ bears no penalty.

    References
    ----------
    Gu, Y. and Zou, H. (2016). High-dimensional generalizations of asymmetric least squares
    regression and their applications. *The Annals of Statistics* 44, 2661-2694.

    Examples
    --------
    >>> import npamp_core as npamp
    >>> fit = npamp.expectile_lasso([[0.0], [1.0], [2.0]], [1.0, 3.0, 5.0], tau=0.5, penalty=1.0)
    >>> round(float(fit.coef[0]), 6), round(fit.intercept, 6)
    (1.5, 1.5)
    """
    tau, penalty = arguments.probability(tau, "tau"), arguments.non_negative(penalty, "penalty")
    problem = Problem.centre(X, y)
    path = _solve(problem, tau, approach(penalty, largest_penalty(problem, tau)), tolerance, -1)
    return LassoFit(
        path.coefs[-1].copy(), float(path.intercepts[-1]), tau, penalty, bool(path.converged[-1])
    )


def expectile_lasso_path(
    X: Any, y: Any, tau: float, penalties: Any = None, *, tolerance: float = 1e-3
) -> LassoPath:
    r"""Fit the expectile lasso at many penalties, each from the solution before it.

    Parameters
    ----------
    X : array or table of shape (n, p)
        Numeric covariates, used as given: they are not standardised.
    y : array or series of length n
        The response. If X and y both have row labels, rows are paired by label. Missing or masked
        values, and labels that only one of them has, raise `InputError`.
    tau : float
        The expectile level, between 0 and 1.
    penalties : sequence of float, optional
        They are solved from the largest down. By default there are 100, from the one that keeps
        every coefficient at zero to 1% of it.
    tolerance : float, default 1e-3
        No optimality condition is off by more than this times the penalty.

    Returns
    -------
    LassoPath
        A solution for each penalty.

    Warns
    -----
    ConvergenceWarning
        If coordinate descent stops before it meets the optimality conditions.

    Notes
    -----
    For each penalty $\lambda$ it minimises
    $\sum_i L_\tau(y_i - u - x_i^\top b) + \lambda \|b\|_1$, as `expectile_lasso` does.

    References
    ----------
    Gu, Y. and Zou, H. (2016). High-dimensional generalizations of asymmetric least squares
    regression and their applications. *The Annals of Statistics* 44, 2661-2694.

    Examples
    --------
    >>> import npamp_core as npamp
    >>> path = npamp.expectile_lasso_path([[0.0], [1.0], [2.0]], [1.0, 3.0, 5.0], 0.5, [1.0, 2.0])
    >>> path.penalties.tolist(), path.coefs[:, 0].round(2).tolist()
    ([2.0, 1.0], [1.0, 1.5])
    """
    tau = arguments.probability(tau, "tau")
    problem = Problem.centre(X, y)
    if penalties is None:
        grid = largest_penalty(problem, tau) * np.geomspace(1, 0.01, 100)
    else:
        given = [arguments.non_negative(value, "A penalty") for value in np.ravel(penalties)]
        if not given:
            raise InputError("penalties is empty. Give one or more, or None for the default.")
        grid = np.array(sorted(given, reverse=True))
    return _solve(problem, tau, grid, tolerance, 0)


def largest_penalty(problem: Problem, tau: float) -> float:
    """The smallest penalty at which every coefficient is zero."""
    residuals = problem.y - expectile(problem.y, tau)
    return 2 * float(np.abs(problem.columns @ (weights(residuals, tau) * residuals)).max())


def approach(penalty: float, largest: float) -> Floats:
    """Penalties that halve down to the one asked for. Warm starts beat a direct solve."""
    steps = largest * 0.5 ** np.arange(1, 20)
    return np.append(steps[steps > penalty], penalty)


def warn_unless_converged(converged: bool) -> None:
    if not converged:
        warnings.warn(
            "Coordinate descent stopped before it met the optimality conditions. "
            "Raise `penalty` or `tolerance`, or put the columns on similar scales.",
            ConvergenceWarning,
            stacklevel=4,
        )


def _solve(
    problem: Problem, tau: float, penalties: Floats, tolerance: float, first_wanted: int
) -> LassoPath:
    sides = expectile_sides(problem.y.size, tau)
    tolerance = arguments.probability(tolerance, "tolerance")
    path = descend(problem.columns, problem.y, sides, penalties, tolerance=tolerance)
    warn_unless_converged(bool(path.converged[first_wanted:].all()))
    intercepts = problem.y_mean + path.intercepts - path.coefs @ problem.column_means
    return LassoPath(path.coefs, intercepts, tau, penalties, path.converged)
