"""JSON: a list of records, JSON Lines, and the layouts that pandas and R write."""

import json
import re
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from npamp_core.errors import InputError
from npamp_core.files.grid.cell_grid import Grid, cell_text, cleaned
from npamp_core.files.grid.typed_table import grid_table, typed_table
from npamp_core.files.parts import as_part, choose_part
from npamp_core.files.table import Origin, ReadOptions, Table
from npamp_core.quoting import listed
from npamp_core.size_limits import check_cells, check_shape

_BLANKS = re.compile(r"[\s\x1e]*")


def read_json(data: bytes, options: ReadOptions) -> Table:
    """The table asked for, else the largest. A nested field is the column `outer.inner`."""
    # A comma follows each value, but for the last of a line's record.
    check_cells(data.count(b",") + data.count(b"}\n{") + data.count(b"}\r\n{"))
    values = list(_documents(data.decode()))
    tables = dict(_tables(values[0] if len(values) == 1 else values, ""))
    sizes = {path: _size(content) for path, content in tables.items()}
    path = choose_part(sizes, options.part, "list of records")
    table = _table(tables[path], replace(options, part=None, separator=None))
    table = replace(table, parts=())
    return as_part(table, path, list(tables), "list") if len(tables) > 1 else table


def _documents(text: str) -> Iterator[Any]:
    decoder, position = json.JSONDecoder(), 0
    while (blanks := _BLANKS.match(text, position)) and blanks.end() < len(text):
        try:
            value, position = decoder.raw_decode(text, blanks.end())
        except json.JSONDecodeError as error:
            raise InputError(
                f"The file is not valid JSON: {error.msg} in line {error.lineno}, column "
                f"{error.colno}. Correct it, or set the separator if it is delimited text."
            ) from None
        yield value


def _is_flat(values: Any) -> bool:
    return not any(isinstance(value, list | dict) for value in values)


def _are_columns(items: list[Any]) -> bool:
    return bool(items) and all(isinstance(item, list) and item and _is_flat(item) for item in items)


def _tables(value: Any, path: str) -> Iterator[tuple[str, Any]]:
    """Each table, as a DataFrame of objects or, where nothing names its columns, as rows."""
    name = path or "data"
    if isinstance(value, list) and any(isinstance(row, dict) for row in value):
        value = [{} if row is None else row for row in value]
    if isinstance(value, list) and value:
        if all(isinstance(row, dict) for row in value):
            yield name, _records(value)
        elif all(isinstance(row, list) and _is_flat(row) for row in value):
            yield name, value
        else:
            for k, item in enumerate(value, 1):
                yield from _tables(item, f"{path}[{k}]")
    elif isinstance(value, dict) and value:
        items = list(value.values())
        names, rows = value.get("columns", value.get("fields")), value.get("data")
        lists = {key: item for key, item in value.items() if isinstance(item, list | dict)}
        if isinstance(names, list) and isinstance(rows, list) and _is_flat(names):
            yield name, pd.DataFrame(rows, value.get("index"), names, dtype=object)
        elif _are_columns(list(lists.values())) and (len(lists) > 1 or len(items) == 1):
            if len(set(map(len, lists.values()))) == 1:
                yield name, pd.DataFrame(lists, dtype=object)
            elif not path:
                raise InputError("The file's lists differ in length. Give each a value a row.")
        elif all(isinstance(item, dict) and item and _is_flat(item.values()) for item in items):
            yield name, _keyed(value)
        else:
            for key, item in value.items():
                if not (key == "schema" and "data" in value):
                    yield from _tables(item, f"{path}.{key}" if path else key)


def _records(records: list[dict[str, Any]]) -> pd.DataFrame:
    rows = [dict(_fields(record, "")) for record in records]
    check_shape(len(rows), len({name for row in rows for name in row}))
    return pd.DataFrame(rows, dtype=object)


def _fields(record: dict[str, Any], prefix: str) -> Iterator[tuple[str, Any]]:
    for key, value in record.items():
        if isinstance(value, dict):
            yield from _fields(value, f"{prefix}{key}.")
        else:
            yield prefix + key, value


def _keyed(value: dict[str, dict[str, Any]]) -> pd.DataFrame:
    """Columns keyed by row, as pandas writes by default, or rows keyed by a label."""
    frame = _records(list(value.values())).set_axis(list(value))
    outer, inner = (all(map(str.isdigit, keys)) for keys in (frame.index, frame.columns))
    by_column = inner if inner != outer else frame.shape[1] >= len(frame)
    frame = frame.T if by_column else frame
    frame.attrs["guessed"] = inner == outer
    return frame.set_axis([int(key) for key in frame.index]) if inner or outer else frame


def _size(content: Any) -> int:
    return int(content.size) if isinstance(content, pd.DataFrame) else sum(map(len, content))


def _text(value: Any) -> str:
    return "" if value != value else cell_text(int(value) if isinstance(value, bool) else value)


def _table(content: Any, options: ReadOptions) -> Table:
    if isinstance(content, list):
        rows = enumerate(([_text(value) for value in row] for row in content), 1)
        return grid_table(Grid.from_rows(rows, "line"), options)
    flat = [_is_flat(content.iloc[:, j]) for j in range(content.shape[1])]
    notes = []
    if not all(flat):
        nested = [name for name, kept in zip(content.columns, flat, strict=True) if not kept]
        notes.append(f"Left out columns of lists or records: {listed(nested)}.")
    if content.attrs.get("guessed"):
        notes.append("The more numerous keys were taken as rows. If that is wrong, transpose.")
    frame = content.loc[:, flat]
    if frame.empty:
        raise InputError("The file's records hold only lists. Give one number or word a field.")
    cells = cleaned(pa.array([_text(v) for v in frame.to_numpy().ravel()], pa.large_string()))
    origin = Origin(np.arange(len(frame)) + 1, "record")
    table = typed_table(cells, [*map(str, frame.columns)], origin, options)
    return Table(table.frame.set_axis(frame.index), (*notes, *table.notes), origin=table.origin)
