"""Columns that look like a group or a date, which the user may want to declare."""

import re

import numpy as np
import pandas as pd

from npamp_core.design.inputs.times import TIME_NAME, is_counter, time_values
from npamp_core.errors import InputError
from npamp_core.files.frame_facts import has_labels, numeric_columns
from npamp_core.files.roles import has_telling_name, text_role
from npamp_core.files.table import Table

_GROUP_NAME = re.compile(
    r"(?i)(?:.*[ _.-])?(?:cluster|group|firm|company|school|class(?:room)?|village|district"
    r"|county|state|country|province|city|household|family|hospital|clinic|site|cent(?:er|re)"
    r"|subject|patient|person|participant|individual|store|batch|plot|block|psu|unit|panel)"
    r"[ _.-]?(?:id|no|nr|code|name|number)?"
)
# A unit's place from coarse to fine, and how many of it the next coarser ones hold.
_WHOLE = (0, 0)
_CALENDAR = {"quarter": (1, 4), "qtr": (1, 4), "month": (2, 12), "week": (3, 53), "day": (4, 31)}
_YEAR_FIRST = r"(?:1[7-9]|20)\d\d(?:(?:0[1-9]|1[0-2])(?:[0-3]\d(?:\d\d){0,3})?)?(?:\.\d+)?"
_FEWEST_GROUPS = 8  # with fewer, a column is better taken as a factor
_MOST_LABELS = 3000
_MOST_COLUMNS = 200  # of text, which takes a while to read


def labels_name(table: Table) -> str | None:
    """What to call row labels that no column holds: their header, or else "index"."""
    header = table.detected.row_labels
    name = header if isinstance(header, str) and header else "index"
    return name if has_labels(table.frame.index) and name not in table.frame.columns else None


def groups_and_times(table: Table) -> tuple[list[str], list[str]]:
    """Names that `select` takes as clusters, and as time. Row labels that are dates come first."""
    frame, name = table.frame, labels_name(table)
    first = frame.index.to_frame(name=name) if name else frame.iloc[:, :1]
    is_nameless = name or first.columns[0] == "V1"
    dated = is_nameless and (time_columns(first) or _reads_as_dates(first.iloc[:, 0]))
    labels = [str(first.columns[0])] if dated else []
    return group_columns(frame), list(dict.fromkeys([*labels, *time_columns(frame)]))


def time_columns(frame: pd.DataFrame) -> list[str]:
    """Columns of dates or periods, and numbers under a name such as "year"."""
    found = []
    for name, column in _named_or_text(frame, TIME_NAME):
        if column.nunique() < 3:
            continue
        if column.dtype.kind in "fiub":
            if TIME_NAME.fullmatch(name) and _counts_time(name, column.dropna().to_numpy(float)):
                found.append(name)
        elif _is_dates(column) or (TIME_NAME.fullmatch(name) and _time_notes(column) is not None):
            found.append(name)
    units = [_CALENDAR.get(name.lower(), _WHOLE) for name in found]
    # Beside a year, a month from 1 to 12 is a season and orders nothing.
    return [
        name
        for name, unit in zip(found, units, strict=True)
        if unit in (_WHOLE, min(units)) or not _within(frame[name], unit[1])
    ]


def group_columns(frame: pd.DataFrame) -> list[str]:
    """Columns that part the rows into many groups, those with a name such as "firm" first."""
    named: list[str] = []
    others: list[str] = []
    times = time_columns(frame)
    for name, column in _named_or_text(frame, _GROUP_NAME):
        if name in times or not _FEWEST_GROUPS <= column.nunique() <= column.count() / 2:
            continue
        telling = bool(_GROUP_NAME.fullmatch(name)) or has_telling_name(name)
        if column.dtype.kind not in "fiub":
            (named if telling else others).append(name)
        elif telling and (column.dropna() % 1 == 0).all():
            named.append(name)
    return named + others


def _named_or_text(frame: pd.DataFrame, pattern: re.Pattern[str]) -> list[tuple[str, pd.Series]]:
    names, numeric = [str(name) for name in frame.columns], numeric_columns(frame)
    chosen = [
        j
        for j, name in enumerate(names)
        if not numeric[j] or (len(name) < 80 and pattern.fullmatch(name)) or has_telling_name(name)
    ]
    return [(names[j], frame.iloc[:, j]) for j in chosen[:_MOST_COLUMNS]]


def _counts_time(name: str, values: np.ndarray) -> bool:
    """A clock ticks in even steps or rises down the rows. A duration called "time" does neither."""
    steps = np.diff(np.unique(values))
    even = np.isclose(steps, steps.min(), rtol=0.02).mean() > 0.8
    return bool(even or (np.diff(values) >= 0).all() or "dat" in name.lower())


def _reads_as_dates(column: pd.Series) -> bool:
    """Whether labels without a name are years, or dates such as 199001, 290420 or 1980/81."""
    first = pd.Series(column.dropna().unique()[:_MOST_LABELS])
    texts = first.astype(str)
    if len(first) < 3 or is_counter(texts):
        return False
    return bool(texts.str.fullmatch(_YEAR_FIRST).all() or _time_notes(first))


def _within(column: pd.Series, most: int) -> bool:
    return column.dtype.kind in "fiu" and bool(column.dropna().between(0, most).all())


def _is_dates(column: pd.Series) -> bool:
    if column.dtype.kind == "M" or isinstance(column.dtype, pd.PeriodDtype):
        return True
    sample = [str(value) for value in column.dropna().head(200).tolist()]
    return text_role(sample, 2 * len(sample) + 4) == "date"


def _time_notes(column: pd.Series) -> list[str] | None:
    """How the column would be read as time: no note for plain numbers, and None for a refusal."""
    notes: list[str] = []
    try:
        time_values(column, "", notes)
    except (InputError, TypeError):
        return None
    return notes
