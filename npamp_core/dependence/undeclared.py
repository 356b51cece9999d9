"""Clusters that nobody declared: repeated labels, copied rows, or the units of a small panel.

None of this looks at the order of the rows.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.special import fdtrc

from npamp_core.arrays import Floats, Ints
from npamp_core.dependence.serial import is_serial
from npamp_core.design.effects.within import is_nested, is_shared
from npamp_core.design.ranks import normal_scores
from npamp_core.design.structure import Design
from npamp_core.quoting import quoted

_LEVEL = 0.01  # of the search among label columns
_FEWEST_GROUPS = 7.5  # in effect: where a few labels hold most rows, they are a factor
_FEWEST_COPIES = 0.02  # pairs of equal rows, for each row
_MOSTLY = 0.8
_FEWEST_DISTINCT = 30
_FEWEST_UNITS = 3
_MOST_FACTORS = 10
_MOST_REPEATS = 0.1  # the share of rows whose unit and declared time an earlier row has
COPIES = "set of equal rows"


class Found(NamedTuple):
    name: str
    codes: Ints
    reason: str
    levels: tuple[str, ...]


def find_clusters(design: Design, residuals: Callable[[], Floats]) -> Found | None:
    """`residuals` are those of a pilot fit, which most designs never need."""
    return _small_panel(design, residuals) or _labels(design, residuals) or _copies(design)


def _small_panel(design: Design, residuals: Callable[[], Floats]) -> Found | None:
    """A factor of the model whose levels are followed over a column of periods."""
    if not design.factors:  # plain arrays do without pandas
        return None
    from npamp_core.design.effects import periods
    from npamp_core.design.inputs.times import TIME_NAME

    for factor in sorted(design.factors, key=lambda factor: -len(factor.levels))[:_MOST_FACTORS]:
        units = factor.codes
        if (
            len(factor.levels) < _FEWEST_UNITS
            or units.min() < 0
            or TIME_NAME.fullmatch(factor.name)
        ):
            continue
        period = None
        if design.time is None or design.periods is None:
            columns = periods.period_column(design, units), periods.omitted_period(design, units)
            period = next((own for own in columns if own and TIME_NAME.fullmatch(own[0])), None)
        elif _has_shared_times(design):
            repeated = periods.repeats(units, design.periods) > _MOST_REPEATS * units.size
            period = None if repeated else (design.declared_names["time"], design.time)
        if period and is_serial(residuals(), units, period[1]):
            reason = (
                f"Within each {quoted(factor.name)}, the residuals are correlated from one "
                f"{quoted(period[0])} to the next."
            )
            return Found(factor.name, units, reason, factor.levels)
    return None


def _labels(design: Design, residuals: Callable[[], Floats]) -> Found | None:
    """The column of group labels within which the residuals are most plainly alike."""
    if design.table is None or (design.periods is not None and not _has_shared_times(design)):
        return None
    import pandas as pd

    from npamp_core.selection.candidates import group_columns

    table, columns, levels = design.table(), {}, {}
    effects = [*design.absorbed.values(), *(factor.codes + 1 for factor in design.factors)]
    for name in group_columns(table):
        codes, labels = pd.factorize(table.iloc[:, list(map(str, table.columns)).index(name)])
        gaps = np.count_nonzero(codes < 0)  # each stands alone
        codes[codes < 0] = len(labels) + np.arange(gaps)
        levels[name] = (*(str(label).removesuffix(".0") for label in labels), *["none"] * gaps)
        fitted = any(is_nested(own, codes) for own in effects)
        effective = codes.size**2 / np.sum(np.bincount(codes) ** 2.0)
        if effective >= _FEWEST_GROUPS and not (fitted or is_shared(design.response, codes)):
            columns[name] = codes
    if not columns:
        return None
    scores = normal_scores(residuals()[None] / np.ptp(residuals()))[0]
    tests = {name: _analysis_of_variance(scores, codes) for name, codes in columns.items()}
    name = min(tests, key=lambda name: (tests[name][0], -tests[name][1]))
    pvalue, correlation = tests[name]
    if pvalue * len(tests) > _LEVEL:
        return None
    reason = (
        f"Rows with the same {quoted(name)} have like residuals (correlation {correlation:.2f})."
    )
    return Found(name, columns[name], reason, levels[name])


def _has_shared_times(design: Design) -> bool:
    assert design.periods is not None
    return bool(2 * design.periods.max() < design.periods.size)


def _analysis_of_variance(scores: Floats, codes: Ints) -> tuple[float, float]:
    """Its p-value and the intraclass correlation, for centred scores of unit norm."""
    sizes = np.bincount(codes)
    between, df = np.sum(np.bincount(codes, scores) ** 2 / sizes), sizes.size - 1
    ratio = between / df / (max(1 - between, 1e-12) / (codes.size - sizes.size))
    typical_size = (codes.size - sizes @ sizes / codes.size) / df
    return fdtrc(df, codes.size - sizes.size, ratio), (ratio - 1) / (ratio - 1 + typical_size)


def _copies(design: Design) -> Found | None:
    """Coarse data repeat by chance. Among copies, rows that tie in the response mostly tie in the
    covariates too, or the other way round, and ties far outnumber the nearest misses."""
    y, (n, p) = design.response, design.matrix.shape
    values, ranks, in_y = np.unique(y, return_inverse=True, return_counts=True)
    if design.time is not None or _pairs(in_y) < _FEWEST_COPIES * n:
        return None
    prints = (design.matrix @ np.random.default_rng(0).normal(size=p) * np.sqrt(n / p)).round(10)
    _, cells, in_x = np.unique(prints, return_inverse=True, return_counts=True)
    keys, codes, counts = np.unique(
        cells * (values.size + 1) + ranks, return_inverse=True, return_counts=True
    )
    ties, by_chance = _pairs(counts), _pairs(in_x) * _pairs(in_y) / (n * (n - 1) / 2)
    gaps = np.append(np.diff(values), np.inf)
    nearest = (np.diff(keys) == 1) & (gaps[keys[:-1] % (values.size + 1)] < 1.5 * gaps.min())
    if (
        ties - by_chance < max(_FEWEST_COPIES * n, 3)
        or ties - by_chance < _MOSTLY * (min(_pairs(in_x), _pairs(in_y)) - by_chance)
        or ties < 3 * (counts[:-1] * counts[1:]) @ nearest
        or keys.size < _FEWEST_DISTINCT
        or np.unique(keys[counts > 1] % (values.size + 1)).size < 3  # as a level of zeros has
    ):
        return None
    reason = f"{n - keys.size:,} of {n:,} rows repeat another in the response and every covariate."
    return Found(COPIES, codes, reason, tuple(map(str, range(1, keys.size + 1))))


def _pairs(counts: Ints) -> float:
    return float(counts @ (counts - 1) / 2)
