"""The column that orders the rows of each unit, where no time is declared."""

import re
from collections.abc import Iterator
from contextlib import suppress

import numpy as np
import pandas as pd

from npamp_core.arrays import Floats, Ints
from npamp_core.design.inputs.times import TIME_NAME, time_values
from npamp_core.design.structure import Design, Factor
from npamp_core.errors import InputError

_MOST_CANDIDATES = 50  # numeric columns that are tried
Period = tuple[str, Floats]


def period_column(design: Design, units: Ints) -> Period | None:
    """A column of the model with no value twice in a unit, and few values or a time's name."""
    most = 2 * np.bincount(units).max()
    candidates = sorted(_candidates(design, most), key=lambda c: not TIME_NAME.fullmatch(c[0]))
    return next((each for each in candidates if not repeats(units, numbered(each[1]))), None)


def omitted_period(design: Design, units: Ints) -> Period | None:
    """Likewise, a column of the table that is named like a time and holds one."""
    table = design.table() if design.table else pd.DataFrame()
    for place, name in enumerate(map(str, table.columns)):
        if len(name) < 80 and TIME_NAME.fullmatch(name) and name not in design.response_name:
            with suppress(InputError, TypeError):
                times = time_values(table.iloc[:, place], "", [])
                if np.isfinite(times).all() and not repeats(units, numbered(times)):
                    return name, times
    return None


def _candidates(design: Design, most: int) -> Iterator[Period]:
    for source in filter(None, (design, design.spread_design)):
        for factor in source.factors:
            usable = len(factor.levels) <= most and factor.codes.min() >= 0
            if usable and (times := _level_times(factor)) is not None:
                yield factor.name, times[factor.codes]
    dummies = {j for factor in design.factors for j in factor.columns.tolist()}
    for j, name in enumerate(design.kept_names[:_MOST_CANDIDATES]):
        column = design.matrix[:, j].round(12)
        if j not in dummies and (TIME_NAME.fullmatch(name) or pd.unique(column).size <= most):
            yield name, column


def _level_times(factor: Factor) -> Floats | None:
    """As numbers or dates, or by a number in each name."""
    for texts in (factor.levels, [re.sub(r"\D", "", level) or "?" for level in factor.levels]):
        with suppress(InputError, TypeError):
            times = time_values(pd.Series(texts), "", [])
            if np.unique(times[np.isfinite(times)]).size == len(texts):
                return times
    return None


def numbered(values: Floats | Ints) -> Ints:
    return np.asarray(pd.factorize(values, sort=True)[0], np.int64)


def repeats(units: Ints, periods: Ints) -> int:
    """How many rows have the unit and the period of an earlier one."""
    return int(pd.Index(units * (periods.max() + 1) + periods).duplicated().sum())
