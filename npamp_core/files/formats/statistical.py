"""Stata, SPSS and SAS files, with their value labels and user-defined missing values."""

import io
from typing import Any

import numpy as np
import pandas as pd
import pyreadstat

from npamp_core import size_limits
from npamp_core.errors import InputError
from npamp_core.files.table import ReadOptions, Table
from npamp_core.quoting import listed, quoted

_READERS: dict[str, Any] = {
    "Stata": pyreadstat.read_dta,
    "SPSS": pyreadstat.read_sav,
    "SPSS portable": pyreadstat.read_por,
    "SAS": pyreadstat.read_sas7bdat,
    "SAS transport": pyreadstat.read_xport,
}


def read_statistical(data: bytes, options: ReadOptions, kind: str) -> Table:
    """A column whose values all have labels becomes a factor."""
    notes: list[str] = []
    try:
        frame, about = _read(data, kind, options.encoding)
    except (UnicodeError, pyreadstat.ReadstatError) as error:
        raise InputError(
            f"The {kind} file could not be read ({quoted(error)}). If it is not damaged, set its "
            "encoding, such as latin1."
        ) from error
    if about.number_rows and len(frame) < about.number_rows:
        raise InputError("The file has fewer rows than it declares. Save or copy it again.")

    factors, partly = [], []
    for name, labels in about.variable_value_labels.items():
        if name in options.numbers or name not in frame:
            continue
        values = frame[name].dropna().unique().tolist()
        if all(value in labels for value in values):
            frame[name] = _labelled(frame[name], {value: labels[value] for value in sorted(values)})
            factors.append(name)
        elif any(value in labels for value in values):
            value = next(value for value in values if value in labels)
            partly.append(f"{name}: {value} is {labels[value]}")
    if factors:
        notes.append(f"Columns with value labels were read as factors: {listed(factors)}.")
    if partly:
        notes.append(
            f"Labels on only some values were left out ({listed(partly)}). If they mean "
            "'missing', list those values among the missing-value codes."
        )
    if kind == "SPSS":
        _, declared = pyreadstat.read_sav(
            io.BytesIO(data), metadataonly=True, user_missing=True, encoding=options.encoding
        )
        if declared.missing_ranges:
            where = listed(list(declared.missing_ranges))
            notes.append(f"User-defined missing values were taken as missing in {where}.")
    meanings = {name: label for name, label in about.column_names_to_labels.items() if label}
    return Table(frame, tuple(notes), meanings=meanings)


def _read(data: bytes, kind: str, encoding: str | None) -> tuple[pd.DataFrame, Any]:
    keywords: dict[str, Any] = (
        {"encoding": encoding} if encoding and kind != "SPSS portable" else {}
    )
    _, about = _READERS[kind](io.BytesIO(data), metadataonly=True, **keywords)
    rows, columns = about.number_rows, max(about.number_columns or 0, 1)
    if not rows:  # some files do not say how long they are, so count in one column
        counting = {"usecols": about.column_names[:1], "row_limit": size_limits.MAX_ROWS + 1}
        rows = len(_READERS[kind](io.BytesIO(data), **counting, **keywords)[0])
    size_limits.check_shape(rows, columns)
    frame, _ = _READERS[kind](io.BytesIO(data), **keywords)
    return frame, about


def _labelled(column: pd.Series, labels: dict[Any, str]) -> Any:
    """Two values with one label stay two levels."""
    texts = list(labels.values())
    if len(set(texts)) < len(texts):
        texts = [f"{label} ({value})" for value, label in labels.items()]
    codes = column.map({value: k for k, value in enumerate(labels)}).fillna(-1)
    return pd.Categorical.from_codes(codes.to_numpy(dtype=np.int64), pd.Index(texts))
