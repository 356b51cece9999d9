"""The expectile lasso: minimise sum L_tau(y - u - X b) + penalty |b|_1."""

import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np

from npamp_core import arguments
from npamp_core.arrays import Bools, Floats
from npamp_core.errors import ConvergenceWarning, InputError
from npamp_core.fit.descent import descend, expectile_sides
from npamp_core.fit.expectile.loss import expectile, weights
from npamp_core.fit.expectile.problem import Problem


@dataclass(frozen=True)
class LassoFit:
    """One solution, in the units of X and y."""

    coef: Floats
    intercept: float
    tau: float
    penalty: float
    converged: bool


@dataclass(frozen=True)
class LassoPath:
    """The solutions along falling penalties, a row for each."""

    coefs: Floats
    intercepts: Floats
    tau: float
    penalties: Floats
    converged: Bools


def expectile_lasso(
    X: Any, y: Any, tau: float, penalty: float, *, tolerance: float = 1e-8
) -> LassoFit:
    """Minimise sum L_tau(y - u - X b) + penalty |b|_1 by coordinate descent.

    The loss is summed, X (n, p) is used as given, and the intercept u bears no penalty. No
    optimality condition is off by more than `tolerance` times the penalty.

    >>> fit = expectile_lasso([[0.0], [1.0], [2.0]], [1.0, 3.0, 5.0], tau=0.5, penalty=1.0)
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
    """The expectile lasso at each of `penalties`, from the largest down.

    By default there are 100, from the one that keeps every coefficient at zero to 1% of it.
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
