"""Which classical tests apply to a design, on the least-squares fit of the model as stated."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from npamp_core.arrays import Floats
from npamp_core.classical import statistics
from npamp_core.classical.commands import Commands
from npamp_core.classical.result import NAMES, ClassicalTest
from npamp_core.classical.spans import basis_of, residuals_on
from npamp_core.classical.wald import newey_powell
from npamp_core.design.effects.within import Within
from npamp_core.design.structure import Design
from npamp_core.quoting import listed, quoted

# White's test is skipped past these sizes, where it would take more than a second or two.
_MOST_CELLS = 15_000_000
_MOST_WORK = 2e9  # rows times terms squared
_MOST_FACTORS = 10


class ClassicalTests(tuple[ClassicalTest, ...]):
    """The tests that apply, Koenker's first."""

    notes: tuple[str, ...] = ()  # what was skipped, and why
    rank: int = 0  # of the fit
    intercept: bool = True


@dataclass(frozen=True)
class _Fit:
    """Least squares. With weights, every row but that of `fitted` is multiplied by its root."""

    regressors: Floats
    y: Floats
    residuals: Floats
    fitted: Floats
    rank: int
    intercept: bool
    basis: Floats | None  # of the centred covariates, where the fit came from it


def classical_tests(design: Design, taus: tuple[float, float]) -> ClassicalTests:
    """`taus` are the two expectile levels of the Wald test."""
    n, p = design.matrix.shape
    if design.given:
        return _gathered(["The classical tests are not given: they are for least squares."])
    if n <= p + 2:
        return _gathered(["The classical tests are not given: they need more rows than columns."])
    fit = _within(design) if design.absorbed else _least_squares(design)
    if fit.residuals @ fit.residuals <= 1e-24 * (fit.y @ fit.y):
        return _gathered(["The classical tests are not given: the linear model fits exactly."])
    found = list(_each_test(design, fit, taus))
    if design.absorbed:  # no command gives these, and Goldfeld-Quandt would refit the effects
        kept = [t for t in found if isinstance(t, str) or t.key != "goldfeld_quandt"]
        found = [t if isinstance(t, str) else _with(t, ("", "")) for t in kept]
        found.append("The classical tests take the residuals that the absorbed effects leave.")
    elif _has_own_columns(design):
        found = [t if isinstance(t, str) else _with(t, ("", "")) for t in found]
        found.append("No R or Stata commands are given, since npamp made some of the values.")
    tests = _gathered(found)
    tests.rank, tests.intercept = fit.rank, fit.intercept
    return tests


def _has_own_columns(design: Design) -> bool:
    """Gaps were filled, or a formula's columns changed."""
    return bool(
        design.gaps or design.tested.gaps or (design.formula and not design.stated.regressors)
    )


def _within(design: Design) -> _Fit:
    within = Within.of(design.absorbed, design.weights)
    regressors = within.apply(design.matrix.T * within.roots).T
    y = within.apply(design.response / design.response.std() * within.roots)
    basis = basis_of(regressors, centre=False)
    residuals = residuals_on(basis, y)
    return _Fit(regressors, y, residuals, (y - residuals) / within.roots, len(basis), True, None)


def _gathered(found: list[ClassicalTest | str]) -> ClassicalTests:
    tests = ClassicalTests(each for each in found if isinstance(each, ClassicalTest))
    tests.notes = tuple(each for each in found if isinstance(each, str))
    return tests


def _least_squares(design: Design) -> _Fit:
    """With an intercept the design's columns span the stated model, and are better scaled."""
    y, ones = design.response, np.ones(len(design.response))
    stated = design.stated_model()[1] if design.stated.regressors else None
    intercept = stated is None or _spans_constant(stated)
    regressors = np.column_stack([ones, design.matrix]) if intercept or stated is None else stated
    shift = y.mean() if intercept else 0.0
    unit = y.std()
    y = (y - shift) / unit
    if intercept and design.weights is None:
        basis = basis_of(design.matrix)
        residuals = residuals_on(basis, y - y.mean())
        return _Fit(regressors, y, residuals, y - residuals, len(basis) + 1, True, basis)
    root = ones if design.weights is None else np.sqrt(design.weights / design.weights.max())
    regressors = regressors * root[:, None]
    basis = basis_of(regressors, centre=False)
    residuals = residuals_on(basis, y * root)
    return _Fit(regressors, y * root, residuals, y - residuals / root, len(basis), intercept, None)


def _spans_constant(columns: Floats) -> bool:
    if np.ptp(columns[:, 0]) == 0 and columns[0, 0] != 0:
        return True
    left = residuals_on(basis_of(columns, centre=False), np.ones(len(columns)))
    return bool(np.abs(left).max() < 1e-9)


def _each_test(
    design: Design, fit: _Fit, taus: tuple[float, float]
) -> Iterator[ClassicalTest | str]:
    """A result, or a note in its place."""
    n, tested = fit.y.size, design.tested.matrix
    residuals, commands = fit.residuals, Commands(design, fit.intercept)
    if tested.shape[1] + 2 < n:
        own = None if design.spread_design else fit.basis
        basis = basis_of(tested) if own is None else own
        yield _with(statistics.studentised("koenker", basis, residuals), commands.koenker())
        # The Wald test's size grows fast with p, so it needs p^2 <= n / 10.
        if own is not None and 10 * len(own) ** 2 <= n:
            yield newey_powell(own, fit.y, taus)
        original = statistics.normal_theory("breusch_pagan", basis, residuals)
        yield _with(original, commands.breusch_pagan())
    else:
        yield "The Breusch-Pagan tests were skipped: they need more rows than spread columns."
    varies = fit.fitted.std() > 1e-9
    line = (fit.fitted - fit.fitted.mean())[:, None]
    if varies:
        test = statistics.normal_theory("cook_weisberg", basis_of(line), residuals)
        yield _with(test, commands.cook_weisberg())
    yield _white(tested, residuals, commands)
    if varies:
        curve = basis_of(statistics.with_products(line))
        yield _with(
            statistics.studentised("white_fitted", curve, residuals), commands.white_fitted()
        )
        yield _goldfeld_quandt(fit, commands)
    else:
        yield "The tests along the fitted values were skipped: those values are all equal."
    yield from _brown_forsythe(design, residuals, commands)
    if design.time is not None:
        yield _arch(design.time, residuals, commands)
    if design.weights is not None:
        yield "The classical tests take each residual times the root of its weight."


def _with(test: ClassicalTest, commands: tuple[str, str]) -> ClassicalTest:
    return replace(test, r=commands[0], stata=commands[1])


def _white(columns: Floats, residuals: Floats, commands: Commands) -> ClassicalTest | str:
    n, k = columns.shape
    terms = k * (k + 3) // 2
    skipped = f"White's full test was skipped: with squares and products it has {terms:,} terms"
    if n * terms > _MOST_CELLS or n * terms * min(n, terms) > _MOST_WORK:
        return f"{skipped}, which is too large."
    # Many terms of dummies coincide, so only their rank tells. Those of other columns seldom do.
    varied = int(((columns > columns.min(axis=0)) & (columns < columns.max(axis=0))).any(0).sum())
    basis = basis_of(statistics.with_products(columns)) if varied**2 < 4 * n else None
    if basis is None or len(basis) + 1 >= n:
        return f"{skipped}, too many for {n:,} rows."
    return _with(statistics.studentised("white", basis, residuals), commands.white())


def _goldfeld_quandt(fit: _Fit, commands: Commands) -> ClassicalTest | str:
    n, k = fit.regressors.shape
    if n * k * k > _MOST_WORK:
        return "The Goldfeld-Quandt test was skipped: its two fits are too large."
    # Fitted values that are equal but for rounding keep the order of their rows.
    order = np.argsort(fit.fitted, kind="stable")
    ties = np.cumsum(np.diff(fit.fitted[order], prepend=-np.inf) > 1e-10)
    order = order[np.lexsort((order, ties))]
    test = statistics.goldfeld_quandt(fit.regressors, fit.y, order)
    if test is None:
        return "The Goldfeld-Quandt test was skipped: half of the rows leave no residuals."
    return _with(test, commands.goldfeld_quandt())


def _brown_forsythe(
    design: Design, residuals: Floats, commands: Commands
) -> Iterator[ClassicalTest | str]:
    factors = design.tested.factors
    for factor in factors[:_MOST_FACTORS]:
        name = f"{NAMES['brown_forsythe']} for {quoted(factor.name)}"
        if test := statistics.brown_forsythe(factor.codes, residuals):
            yield _with(replace(test, name=name), commands.brown_forsythe(factor.name))
        else:
            yield f"{name} was skipped: its levels have too few rows."
    if others := [factor.name for factor in factors[_MOST_FACTORS:]]:
        yield f"Brown-Forsythe was skipped past {_MOST_FACTORS} factors: {listed(others)}."


def _arch(time: Floats, residuals: Floats, commands: Commands) -> ClassicalTest | str:
    if np.unique(time).size < time.size:
        return "The ARCH test was skipped: it is for one series, but some rows share a time."
    test = statistics.arch(residuals[np.argsort(time)])
    if test is None:
        return "The ARCH test was skipped: the residuals are all of one size."
    return _with(test, commands.arch())
