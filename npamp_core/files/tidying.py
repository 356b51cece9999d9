"""The last steps for a table of any format: row labels, orientation, names and column types."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from npamp_core.errors import InputError
from npamp_core.files.frame_facts import column_names, has_labels, no_such_column, numeric_columns
from npamp_core.files.grid.numerals import read_texts
from npamp_core.files.missing_codes import code_note, find_codes
from npamp_core.files.parts import numbered_names
from npamp_core.files.roles import has_telling_name, names_variables, numeric_role
from npamp_core.files.table import Origin, ReadOptions, Table
from npamp_core.quoting import counted, distinct_names, listed, quoted
from npamp_core.size_limits import check_shape

_NO_NAME = ("", "Unnamed: 0", "...1", "rownames", "row.names")


def tidy(table: Table, options: ReadOptions) -> Table:
    """Finish a table that a format's reader returned."""
    frame, notes = table.frame, list(table.notes)
    frame.columns = pd.Index([name.strip() for name in column_names(frame)], dtype=object)
    frame = _without_empty(frame, notes)
    turn = bool(options.transpose) and not table.detected.transpose  # text is turned as text
    frame, labels = _with_row_labels(frame, None if turn else options.row_labels, notes)
    if turn:
        frame = _turned(frame.drop(columns=labels) if isinstance(labels, str) else frame)
        frame, labels = _with_row_labels(frame, options.row_labels, notes)
    transposed = turn or bool(table.detected.transpose)
    if transposed:
        notes.append(
            "The variables were read from the rows, and the observations from the columns."
        )
    elif options.transpose is None and isinstance(labels, str) and names_variables(labels):
        notes.append(
            f"Each row was taken as an observation, but {quoted(labels)} suggests that the rows "
            "are variables. If so, choose variables in rows (transpose)."
        )
    if frame.empty:
        raise InputError("The table has no data. Check the file, or choose another part of it.")
    check_shape(*frame.shape)
    _set_names(frame, notes)
    _set_types(frame, options, table.detected.decimal or ".", notes)
    codes = _likely_codes(frame)
    notes += [code_note(code, names) for code, names in codes.items()]
    detected = replace(table.detected, row_labels=labels, transpose=transposed)
    # Once turned, a row stands nowhere in the file.
    origin = None if transposed else table.origin or Origin(np.arange(len(frame)) + 1)
    return replace(
        table,
        frame=frame,
        notes=tuple(notes),
        detected=detected,
        likely_codes=codes,
        origin=origin,
    )


def _without_empty(frame: pd.DataFrame, notes: list[str]) -> pd.DataFrame:
    """Columns with neither a name nor a value go. Named ones stay, for the design to report."""
    unnamed = np.flatnonzero(frame.columns == "")
    empty = unnamed[frame.iloc[:, unnamed].isna().all().to_numpy()] if len(unnamed) else unnamed
    if not len(empty):
        return frame
    notes.append(f"Dropped {counted(len(empty), 'empty column')} without a name.")
    return frame.iloc[:, np.setdiff1d(np.arange(frame.shape[1]), empty)]


def _with_row_labels(
    frame: pd.DataFrame, wanted: str | bool | None, notes: list[str]
) -> tuple[pd.DataFrame, str | bool]:
    """An unnamed first column moves to the index. A named identifier is copied there."""
    if wanted is False or not frame.shape[1]:
        return frame.reset_index(drop=True), False
    names = frame.columns.tolist()
    if isinstance(wanted, str) and wanted not in names:
        raise no_such_column(wanted, names)
    j = names.index(wanted) if isinstance(wanted, str) else 0
    column = frame.iloc[:, j]
    unnamed = names[0] in _NO_NAME and len(names) > 1 and _could_label(column)
    if wanted or unnamed:
        if not wanted:
            notes.append("The unnamed first column was taken as row labels.")
        rest = frame.iloc[:, 1:] if j == 0 else frame.iloc[:, np.delete(np.arange(len(names)), j)]
        return rest.set_axis(_labels(column)), wanted or True
    if has_labels(frame.index):
        return frame, True
    for j, name in enumerate(names[:20]):
        if len(names) > 1 and _identifies(name, frame.iloc[:, j], first=j == 0):
            notes.append(f"{quoted(name)} identifies the rows, and gives their labels.")
            return frame.set_axis(_labels(frame.iloc[:, j])), name
    return frame, False


def _could_label(column: pd.Series) -> bool:
    if column.isna().any():
        return False
    if column.dtype.kind == "f":
        return bool((column % 1 == 0).all()) and column.nunique() > 0.3 * len(column)
    return column.nunique() > 0.5 * len(column)


def _identifies(name: str, column: pd.Series, *, first: bool) -> bool:
    if not (first or has_telling_name(name)) or column.isna().any():
        return False
    is_number = column.dtype.kind == "f" and numeric_role(name, column.to_numpy()) != "identifier"
    return not is_number and column.is_unique


def _labels(column: pd.Series) -> pd.Index:
    if column.dtype.kind == "f" and ((column % 1 == 0) & (column.abs() < 2**62)).all():
        return pd.Index(column.to_numpy(dtype=np.int64))
    return pd.Index(column.tolist())


def _turned(frame: pd.DataFrame) -> pd.DataFrame:
    names = [str(v) for v in frame.index] if has_labels(frame.index) else numbered_names(len(frame))
    unnamed = frame.columns.tolist() == numbered_names(frame.shape[1])
    turned = frame.T.set_axis(names, axis=1)
    return turned.reset_index(drop=True) if unnamed else turned


def _set_names(frame: pd.DataFrame, notes: list[str]) -> None:
    given = frame.columns.tolist()
    names, renamed = distinct_names(name or f"V{j + 1}" for j, name in enumerate(given))
    if unnamed := [name for name, old in zip(names, given, strict=True) if not old]:
        notes.append(f"Columns without a name were named by position: {listed(unnamed)}.")
    notes += renamed
    frame.columns = pd.Index(names)


def _set_types(frame: pd.DataFrame, options: ReadOptions, decimal: str, notes: list[str]) -> None:
    for name in (*options.numbers, *options.factors):
        if name not in frame.columns:
            raise no_such_column(name, frame.columns.tolist())
    for name in options.numbers:
        if frame[name].dtype.kind != "f":
            present = frame[name].notna().to_numpy()
            frame[name] = read_texts([str(value) for value in frame[name]], decimal)
            if lost := int((frame[name].isna() & present).sum()):
                notes.append(f"Took {counted(lost, 'text cell')} of {quoted(name)} as missing.")
    for name in options.factors:
        factor = frame[name].astype("category")
        frame[name] = factor.cat.rename_categories(_level_name)


def _level_name(value: Any) -> str:
    return str(value).removesuffix(".0") if isinstance(value, float) else str(value)


def _likely_codes(frame: pd.DataFrame) -> dict[float, list[str]]:
    numeric = np.flatnonzero(numeric_columns(frame))
    found: dict[float, list[str]] = {}
    # A frame of floats alone is one array already. Any other is copied, a block at a time.
    is_one_array = len(numeric) == frame.shape[1] and set(frame.dtypes) == {np.dtype(float)}
    for block in np.array_split(numeric, 1 if is_one_array else 1 + frame.size // 2**22):
        part = frame if is_one_array else frame.iloc[:, block]
        for code, columns in find_codes(part.to_numpy(dtype=np.float64)).items():
            found.setdefault(code, []).extend(frame.columns[block[columns]])
    return found
