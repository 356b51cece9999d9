"""Numbers, dates, periods and text dates as numbers in the order of time."""

import re
import warnings
from datetime import date
from typing import cast

import numpy as np
import pandas as pd
from pandas.tseries.api import guess_datetime_format

from npamp_core.arrays import Floats
from npamp_core.errors import InputError
from npamp_core.files.grid.numerals import ALWAYS_MISSING
from npamp_core.quoting import quoted

TIME_NAME = re.compile(
    r"(?i)(?:.*[ _.-])?(?:year|yr|date|datum|datetime|timestamp|jahr|année|año)"
    r"|t|time|period|wave|quarter|qtr|month|week|day|trend|date[ _.-].*"
)
_PERIOD = re.compile(r"(\d{4})[-:. ]?([qmwh])(\d{1,2})|([qh])(\d)[-/ ]?(\d{4})", re.IGNORECASE)
_PERIODS_A_YEAR = {"h": 2, "q": 4, "m": 12, "w": 53}
# Those that pandas does not guess.
_FORMATS = (
    *(f"{a}{s}{b}{s}%y" for s in "/.-" for a, b in (("%m", "%d"), ("%d", "%m"))),
    *("%d%b%Y", "%d-%b-%y", "%b-%y", "%b %y", "%b %Y", "%B %Y", "%m/%Y", "%Y/%m", "%H:%M"),
    "%H:%M:%S",
)


def time_values(column: pd.Series, subject: str, notes: list[str]) -> Floats:
    """A number for each row that rises with time, and NaN where it is missing."""
    if isinstance(column.dtype, pd.CategoricalDtype) and column.dtype.ordered:
        notes.append(f"The {subject} follows the order of its levels.")
        return cast(Floats, np.where(column.isna(), np.nan, column.cat.codes))
    if column.dtype.kind in "fiu":
        return cast(Floats, column.to_numpy(dtype=np.float64, na_value=np.nan, copy=True))
    codes, uniques = pd.factorize(column)
    distinct = pd.Index(uniques) if uniques.dtype.kind in "mM" else pd.Index(uniques.tolist())
    if distinct.dtype.kind in "fiub":
        values = distinct.to_numpy(dtype=np.float64)
    elif isinstance(distinct, pd.PeriodIndex):
        values = distinct.asi8.astype(np.float64)
    elif distinct.dtype.kind == "m":
        values = pd.to_timedelta(distinct).total_seconds().to_numpy(dtype=np.float64)
    elif distinct.dtype.kind == "M" or all(isinstance(value, date) for value in distinct):
        values = _days(pd.to_datetime(distinct, utc=True))
    else:
        texts = [" ".join(str(value).split()) for value in distinct]
        present = np.array([text not in ALWAYS_MISSING for text in texts])
        values = np.full(len(texts), np.nan)
        if present.any():
            values[present] = _read_texts(pd.Index(texts)[present], subject, notes)
    return cast(Floats, np.append(values, np.nan)[codes])


def _days(moments: pd.DatetimeIndex) -> Floats:
    since = (moments - pd.Timestamp(0, tz="UTC").as_unit("s")) / pd.Timedelta(days=1).as_unit("s")
    return np.asarray(since, dtype=np.float64)


def _read_texts(texts: pd.Index, subject: str, notes: list[str]) -> Floats:
    """One spelling must fit every cell. Two that fit must agree on the order."""
    readings = [np.asarray(pd.to_numeric(texts, errors="coerce"), np.float64), _periods(texts)]
    if all(np.isnan(reading).any() for reading in readings):
        readings += [
            _days(pd.to_datetime(texts, format=spelling, errors="coerce", utc=True))
            for spelling in _spellings(texts[0])
        ]
    whole = [reading for reading in readings if not np.isnan(reading).any()]
    if not whole:
        best = min(readings, key=lambda reading: np.isnan(reading).sum())
        raise InputError(
            f"The {subject} holds {quoted(texts[int(np.isnan(best).argmax())])}, which is not a "
            "date or a number like the others. Give numbers, or dates such as 2024-01-31."
        )
    order = np.argsort(whole[0], kind="stable")
    if any((np.diff(other[order]) < 0).any() for other in whole[1:]):
        raise InputError(
            f"The dates in the {subject}, such as {quoted(texts[0])}, can be read with the day "
            "or the month first, and their order differs. Write them as 2024-01-31."
        )
    notes.append(
        f"The text in the {subject} was read as running from {quoted(texts[order[0]])} to "
        f"{quoted(texts[order[-1]])}."
    )
    return whole[0]


def _periods(texts: pd.Index) -> Floats:
    """2020Q1, 2020m7 or Q1 2020, as a count of such periods."""
    values, first_unit = np.full(len(texts), np.nan), None
    for k, text in enumerate(texts):
        if match := _PERIOD.fullmatch(text):
            year, unit, number = match.group(1, 2, 3) if match[1] else match.group(6, 4, 5)
            first_unit = first_unit or unit.lower()
            if unit.lower() == first_unit and 1 <= int(number) <= _PERIODS_A_YEAR[first_unit]:
                values[k] = int(year) * _PERIODS_A_YEAR[first_unit] + int(number)
    return values


def _spellings(sample: str) -> list[str]:
    with warnings.catch_warnings(action="ignore"):  # that the day cannot come first, or last
        guessed = [guess_datetime_format(sample, dayfirst=first) for first in (False, True)]
    usual = [each for each in guessed if each and not re.match("%Y.?%d", each)]
    return list(dict.fromkeys(["ISO8601", *usual, *_FORMATS]))
