"""Are neighbouring residuals alike: in a cluster's times, or in the order of the file?"""

from functools import reduce

import numpy as np
from scipy.special import ndtr

from npamp_core.arrays import Floats, Ints
from npamp_core.design.effects.within import Within, places_in_units
from npamp_core.design.ranks import normal_scores
from npamp_core.design.structure import Design

_PLAIN = 3.3  # standard errors. A file's order should very seldom be doubted by chance
_LEAST_CORRELATION = 0.1
_SERIAL = 2.0  # standard errors, where the layout is already that of a panel
_SORTED, _TRENDS = 0.8, 0.5  # the share of steps from row to row that go one way, less the other
_FEWEST_IN_A_PERIOD = 5


def is_serial(residuals: Floats, units: Ints, times: Floats) -> bool:
    """Within the units. A shock that a period shares would hide what each unit carries over."""
    effects, periods = {"": units}, np.unique(times, return_inverse=True)[1]
    if np.bincount(periods).mean() >= _FEWEST_IN_A_PERIOD:
        effects["periods"] = periods
    return _durbin_watson(Within.of(effects).apply(residuals), units, times)[1] > _SERIAL


def neighbours_are_alike(design: Design, residuals: Floats, clusters: Ints | None) -> bool:
    """In the file: in their residuals, or without clusters in the sizes of those."""
    if _is_sorted_by_response(design, clusters):
        return False
    if clusters is not None:
        return bool(_correlation(residuals, clusters))
    runs = _runs(design)
    sizes = beside_the_sorting(design, np.abs(residuals - np.median(residuals)))
    return bool(_correlation(residuals, runs)) or _correlation(sizes, runs) > 0


def response_is_serial(design: Design) -> bool:
    y = beside_the_sorting(design, design.response)
    return not _is_sorted_by_response(design, None) and bool(_correlation(y, _runs(design)))


def beside_the_sorting(design: Design, values: Floats) -> Floats:
    """Less a curve in the column that the file is sorted by, which makes neighbours alike whatever
    their errors."""
    X, values = design.matrix, values - values.mean()
    ordered = np.flatnonzero((X[1:] >= X[:-1]).all(axis=0) | (X[1:] <= X[:-1]).all(axis=0))
    if not ordered.size:
        return values
    j = ordered[np.abs(values @ X[:, ordered]).argmax()]  # many trends would fit slow errors too
    columns = np.array([np.ones(values.size), X[:, j], design.scores[j], design.scores[j] ** 2])
    return np.asarray(values - np.linalg.lstsq(columns.T, values)[0] @ columns)


def _correlation(values: Floats, groups: Ints) -> float:
    """Of neighbours' ranks within the groups, or 0 unless it is plain."""
    if not np.ptp(values):
        return 0.0
    # Plain ranks, so that a few outliers that stand together do not decide.
    scores = ndtr(normal_scores(values[None] / np.ptp(values))[0] * np.sqrt(values.size))
    left = scores - (np.bincount(groups, scores) / np.bincount(groups))[groups]
    correlation, z = _durbin_watson(left, groups, places_in_units(groups))
    return correlation if z > _PLAIN and abs(correlation) > _LEAST_CORRELATION else 0.0


def _runs(design: Design) -> Ints:
    """The finest levels that stand together in the file. Their fitted means tie their rows."""
    effects = (*design.absorbed.values(), *(factor.codes for factor in design.factors))
    grouped = [own for own in effects if np.count_nonzero(np.diff(own)) <= np.ptp(own)]
    return _changes(grouped, design.response.size)


def _changes(columns: list[Ints], n: int) -> Ints:
    """Numbers the stretches of rows in which none of the columns changes."""
    ends = reduce(np.logical_or, (np.diff(own) != 0 for own in columns), np.zeros(n - 1, np.bool_))
    return np.append(0, np.cumsum(ends))


def _is_sorted_by_response(design: Design, clusters: Ints | None) -> bool:
    """Overall, or within clusters or the cells of the factors. Such rows only look dependent. A
    series with a trend rises too, but then so does some covariate."""
    y, n = design.response, design.response.size
    if design.given and not design.given.law:
        y = y + design.given.predictions
    cells = [_changes([factor.codes for factor in design.factors], n), _runs(design)]
    for groups in (np.zeros(n, np.int64), *cells) if clusters is None else (clusters,):
        order = np.argsort(groups, kind="stable")
        same = np.diff(groups[order]) == 0
        before, after = order[:-1][same], order[1:][same]
        steps = np.sign(y[after] - y[before])
        if 8 * (moves := np.count_nonzero(steps)) > n and abs(steps.sum()) >= _SORTED * moves:
            trends = (np.sign(x[after] - x[before]).mean() for x in design.matrix.T)
            return not any(abs(trend) > _TRENDS for trend in trends)
    return False


def _durbin_watson(residuals: Floats, units: Ints, times: Floats | Ints) -> tuple[float, float]:
    """The serial correlation, and its size in standard errors. A unit's ratio has a mean of 2 if
    its rows may come in any order, whatever its spread."""
    order = np.lexsort((times, units))
    residuals, units = residuals[order], units[order]
    sizes, squares = np.bincount(units), np.bincount(units, residuals**2)
    steps = np.bincount(units[1:], np.diff(residuals) ** 2 * (np.diff(units) == 0), sizes.size)
    if not (usable := (sizes > 2) & (squares > 1e-20 * squares.max())).any():
        return 0.0, 0.0
    sizes, correlations = sizes[usable], 1 - steps[usable] / squares[usable] / 2
    total, variance = sizes @ correlations, np.sum(sizes**2.0 * (sizes - 2) / (sizes**2.0 - 1))
    return float(total / sizes.sum()), float(abs(total) / np.sqrt(variance))
