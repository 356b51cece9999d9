"""What to ask about a table before any verdict: which response, and which way round."""

import re
from collections import Counter

import numpy as np
import pandas as pd

from npamp_core.files.dates import is_date
from npamp_core.files.frame_facts import numeric_columns
from npamp_core.files.roles import VARIABLE_KINDS, names_labels, names_variables
from npamp_core.selection.candidates import groups_and_times
from npamp_core.selection.source import Source

_VARIABLE = re.compile(
    rf"(?i)(?:{VARIABLE_KINDS}|g|ens[a-z]+|rs|cg|ilmn|nm).?\d[\w.]*|\d+(?:_[a-z])?_at"
)
_SAMPLE = re.compile(r"(?i)(?:sample|patient|subject|person|obs|row|id|s|gsm|srr|err|tcga).?\d.*")
_LOOKED_AT = 50  # rows or columns
_FEWEST_IN_A_SERIES = 5


def suggested_responses(source: Source, most: int = 3) -> list[str]:
    """Measured columns: one with a telling name, else the last, the first, and so on inwards.

    The members of a numbered series, such as gene_1 to gene_2000, come after all the others.
    """
    frame, names = source.table.frame, source.numeric_names()
    if likely := source.likely_response():
        return [likely]
    stems = {name: re.sub(r"\d+", "", name) for name in names}
    counts = Counter(stems.values())
    apart = [name for name in names if counts[stems[name]] < _FEWEST_IN_A_SERIES]
    ends = [
        pair for own in (apart, names) for pair in zip(own[::-1][:_LOOKED_AT], own, strict=False)
    ]
    roles = set().union(*groups_and_times(source.table))
    measured = []
    for name in dict.fromkeys(name for pair in ends for name in pair):
        values = frame[name].dropna().to_numpy(float)
        counts_rows = np.array_equal(np.diff(np.sort(values)), np.ones(len(values[1:])))
        if name not in roles and not names_labels(name) and not counts_rows:
            measured.append((len(np.unique(values)) <= 10, name))
    ordered = [name for _, name in sorted(measured, key=lambda entry: entry[0])]
    texts = frame.loc[:, ~numeric_columns(frame)].iloc[:, -_LOOKED_AT:]
    return [*ordered, *(name for name in texts if _says_yes_or_no(texts[name]))][:most]


def _says_yes_or_no(column: pd.Series) -> bool:
    words = {str(value).lower() for value in column.dropna().unique()[:5]}
    return words in ({"yes", "no"}, {"y", "n"}, {"true", "false"})


def may_have_variables_in_rows(source: Source) -> bool:
    """Named rows, and either telling names or columns that are all on one scale."""
    table, frame = source.table, source.table.frame
    if source.example or table.detected.transpose or "transpose" in source.options:
        return False
    numbers = frame.iloc[:, np.flatnonzero(numeric_columns(frame))[:_LOOKED_AT]]
    if numbers.shape[1] < 3:
        return False
    if any(map(names_variables, [str(table.detected.row_labels), frame.columns[0]])):
        return True
    if frame.index.dtype.kind != "O" or _mostly(_SAMPLE, frame.index):
        return False
    if groups_and_times(table)[1] or all(is_date(str(label)) for label in frame.index[:_LOOKED_AT]):
        return False
    if _mostly(_VARIABLE, frame.index) or _mostly(_SAMPLE, numbers.columns):
        return True
    low, middle, high = numbers.astype(float).quantile([0.1, 0.5, 0.9]).to_numpy()
    widths = high - low
    one_scale = widths.max() < 3 * widths.min() and np.ptp(middle) < widths.min()
    return bool(one_scale and len(frame) > frame.shape[1] and not source.likely_response())


def _mostly(pattern: re.Pattern[str], names: pd.Index) -> bool:
    first = [str(name)[:80] for name in names[:_LOOKED_AT]]
    return 2 * sum(bool(pattern.fullmatch(name)) for name in first) > len(first)
