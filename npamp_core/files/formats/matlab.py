"""MATLAB files, with the arrays in their structures and cells.

pymatreader loads every array before its size is known, and follows links to other files.
"""

import io
import math
import re
import struct
import zlib
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from npamp_core import size_limits
from npamp_core.errors import InputError
from npamp_core.files.grid.cell_grid import Grid, cell_text
from npamp_core.files.grid.typed_table import grid_table
from npamp_core.files.parts import array_frame, as_part, check_array_shape, choose_part
from npamp_core.files.table import ReadOptions, Table
from npamp_core.quoting import counted

_NUMBERS = {"double", "single", "logical"}
_NUMBERS |= {f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64)}
_PACKED = 15  # the type of a compressed element
_HEADERS = 1000  # bytes, at most, before an array's values
_NAME = slice(44, 112)  # where a variable's name stands in its header
_OBJECTS = "table, string, datetime or other object"


def read_matlab(data: bytes, options: ReadOptions) -> Table:
    """The array asked for, else the largest. A part is named as MATLAB would: `s.x`, `c{2}`."""
    if data.startswith(b"MATLAB 7.3"):
        return _read_hdf5(data, options)
    from scipy.io import loadmat

    found = [
        item
        for name, value in loadmat(io.BytesIO(_within_limit(data, options.part))).items()
        if not name.startswith("__")  # the file's header, and the workspace of its objects
        for item in _arrays(value, name)
    ]
    name, arrays, notes = _choose(found, options)
    array = arrays[name]
    if array.dtype == object:
        rows = enumerate(([_cell(value) for value in row] for row in array), 1)
        table = grid_table(Grid.from_rows(rows, "row"), replace(options, part=None, separator=None))
    else:
        table = Table(array_frame(array))
    return as_part(replace(table, notes=(*notes, *table.notes), parts=()), name, [*arrays], "array")


def _within_limit(data: bytes, part: str | None) -> bytes:
    """The file without the variables that unpack to more doubles than the limit on cells.

    The largest would be read, so such a file is refused unless another is named.
    """
    if not data.startswith(b"MATLAB"):  # version 4, which is never packed
        size_limits.check_cells((len(data) - _HEADERS) // 8)
        return data
    tag = struct.Struct("<2I" if data[126:128] == b"IM" else ">2I")
    kept, place, is_whole = [slice(0, 128)], 128, True
    while place + 8 <= len(data):
        kind, size = tag.unpack_from(data, place)
        span, head = slice(place, place + 8 + size), data[place : place + _HEADERS]
        if kind == _PACKED:
            head = zlib.decompressobj().decompress(head[8:], _HEADERS)
        cells, place = (tag.unpack_from(head)[1] - _HEADERS) // 8, span.stop
        if cells <= size_limits.MAX_CELLS:
            kept.append(span)
            continue
        is_whole = False
        if part is None or re.split("[.{]", part)[0].encode() in head[_NAME]:
            size_limits.check_cells(cells)
    return data if is_whole else b"".join(data[span] for span in kept)


def _choose(
    found: list[tuple[str, Any]], options: ReadOptions
) -> tuple[str, dict[str, Any], list[str]]:
    """`found` has None for each object, which only MATLAB can read."""
    arrays = {name: array for name, array in found if array is not None}
    objects = sum(array is None for _, array in found)
    remedy = "Save what you need from MATLAB with writetable, or as a numeric array."
    if objects and not arrays:
        raise InputError(f"The file holds only a MATLAB {_OBJECTS}, which is not read. {remedy}")
    sizes = {name: math.prod(array.shape) for name, array in arrays.items()}
    note = f"Left out {counted(objects, 'variable')} of the kind {_OBJECTS}. {remedy}"
    return choose_part(sizes, options.part, "numeric array"), arrays, [note] if objects else []


def _arrays(value: Any, path: str) -> Iterator[tuple[str, Any]]:
    from scipy.io.matlab import MatlabFunction, MatlabObject, MatlabOpaque

    if isinstance(value, MatlabOpaque | MatlabFunction | MatlabObject):
        yield path, None
    elif not hasattr(value, "dtype") or not math.prod(value.shape):
        return
    elif fields := value.dtype.names:
        records = value.ravel(order="F")
        if len(records) > 1 and all(_is_single(record[f]) for record in records for f in fields):
            cells = np.empty((len(records) + 1, len(fields)), dtype=object)
            cells[0] = fields
            for j, name in enumerate(fields):
                cells[1:, j] = records[name]
            yield path, cells
            return
        for k, record in enumerate(records, 1):
            for name in fields:
                yield from _arrays(record[name], f"{path}{f'({k})' * (len(records) > 1)}.{name}")
    elif value.dtype != object:
        if value.dtype.kind in "fiubc":
            yield path, value
    elif value.ndim == 2 and value.size > 1 and all(map(_is_single, value.flat)):
        if any(cell.dtype.kind != "U" and cell.size for cell in value.flat):  # not a list of names
            yield path, value.T if len(value) == 1 else value
    else:
        for k, cell in enumerate(value.ravel(order="F"), 1):
            yield from _arrays(cell, f"{path}{{{k}}}")


def _is_single(cell: Any) -> bool:
    """One number, one piece of text, or nothing: a cell of a table."""
    return type(cell) is np.ndarray and cell.size <= 1 and cell.dtype.kind in "fiubU"


def _cell(value: Any) -> str:
    return value if isinstance(value, str) else cell_text(value.item() if value.size else None)


class _Stored:
    """An array in a version 7.3 file, which is stored by columns and read only if chosen."""

    def __init__(self, node: Any) -> None:
        self.node = node
        if "MATLAB_sparse" in node.attrs:
            self.shape = (int(node.attrs["MATLAB_sparse"]), len(node["jc"]) - 1)
        else:
            self.shape = node.shape[::-1]

    def read(self) -> Any:
        check_array_shape(self.shape)
        if "MATLAB_sparse" not in self.node.attrs:
            return self.node[()].T
        from scipy.sparse import csc_array

        values, rows, starts = (self.node[name][()] for name in ("data", "ir", "jc"))
        return csc_array((values, rows.astype(np.int64), starts.astype(np.int64)), self.shape)


def _read_hdf5(data: bytes, options: ReadOptions) -> Table:
    import h5py

    with h5py.File(io.BytesIO(data), "r") as file:
        found = [item for key, node in _members(file) for item in _stored(node, key, set())]
        name, arrays, notes = _choose(found, options)
        frame = array_frame(arrays[name].read())
    return as_part(Table(frame, tuple(notes)), name, list(arrays), "array")


def _members(group: Any) -> Iterator[tuple[str, Any]]:
    """Links, and external and virtual data sets, would read other files on this computer."""
    import h5py

    for name in group:
        is_inside = isinstance(group.get(name, getlink=True), h5py.HardLink)
        if name[0] != "#" and is_inside and _is_own(node := group[name]):
            yield name, node


def _is_own(node: Any) -> bool:
    return not getattr(node, "external", None) and not getattr(node, "is_virtual", False)


def _stored(node: Any, path: str, seen: set[Any]) -> Iterator[tuple[str, Any]]:
    import h5py

    kind = node.attrs.get("MATLAB_class", b"")
    kind = kind.decode() if isinstance(kind, bytes) else kind
    if node.id in seen or "MATLAB_empty" in node.attrs:
        return
    seen.add(node.id)
    if "MATLAB_object_decode" in node.attrs:
        yield path, None
    elif "MATLAB_sparse" in node.attrs:
        if {name for name, _ in _members(node)} >= {"data", "ir", "jc"}:
            yield path, _Stored(node)
    elif isinstance(node, h5py.Group):
        for name, member in _members(node):
            yield from _stored(member, f"{path}.{name}", seen)
    elif h5py.check_ref_dtype(node.dtype):
        for k, reference in enumerate(node[()].ravel(), 1):
            if reference and _is_own(cell := node.file[reference]):
                yield from _stored(cell, f"{path}{{{k}}}", seen)
    elif kind in _NUMBERS:
        yield path, _Stored(node)
