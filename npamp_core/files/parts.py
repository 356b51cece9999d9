"""What the readers of files with several tables share."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from npamp_core.errors import InputError
from npamp_core.files.table import Table
from npamp_core.quoting import listed, quoted
from npamp_core.size_limits import check_shape

SIDE_BY_SIDE = "all as one"  # the part that joins tables which stand side by side


class UnchosenPartError(InputError):
    """Only the user can tell which of these parts is meant."""

    def __init__(self, message: str, parts: tuple[str, ...] = ()) -> None:
        super().__init__(message)
        self.parts = parts


def refuse_unasked_join(table: Table, wanted: str | None) -> None:
    joined = table.detected.part or ""
    if joined.endswith(SIDE_BY_SIDE) and not (wanted or "").endswith(SIDE_BY_SIDE):
        sheet = joined.removesuffix(SIDE_BY_SIDE)
        sides = [part for part in table.parts if part.startswith(f"{sheet}table ")]
        raise UnchosenPartError(
            f"{len(sides)} tables stand side by side, with an empty column between them. Choose "
            f"one as the part: {listed(sides)}. If their rows belong together, choose "
            f"{quoted(joined)}.",
            table.parts,
        )


def choose_part(sizes: Mapping[str, float], wanted: str | None, kind: str) -> str:
    """The part asked for, else the largest."""
    if not sizes:
        raise InputError(f"The file holds no {kind} with data. Save the table in it, or as CSV.")
    if wanted is None:
        return max(sizes, key=sizes.__getitem__)
    if wanted not in sizes:
        raise InputError(f"The file has no {kind} {quoted(wanted)}. Choose {listed([*sizes], 12)}.")
    return wanted


def as_part(table: Table, part: str, parts: list[str], kind: str) -> Table:
    """Record which part was read, and which others there are."""
    others = [name for name in parts if name != part]
    note = [f"Read the {kind} {quoted(part)}. The file also holds {listed(others)}."]
    if table.parts[1:]:  # a sheet with several tables, or a packed workbook
        k = parts.index(part)
        parts = [*parts[:k], *(f"{part}/{inner}" for inner in table.parts), *parts[k + 1 :]]
        part = f"{part}/{table.detected.part}"
    return replace(
        table,
        notes=(*(note if others else ()), *table.notes),
        parts=tuple(parts),
        detected=replace(table.detected, part=part),
    )


def numbered_names(count: int) -> list[str]:
    """V1, V2, ... for a table without a header."""
    return [f"V{j + 1}" for j in range(count)]


def check_array_shape(shape: tuple[int, ...]) -> tuple[int, int]:
    """The rows and columns that an array gives. A vector is one column, however it lies."""
    lengths = [length for length in shape if length != 1]
    if len(lengths) > 2:
        raise InputError(f"The array has {len(shape)} dimensions. Save one with rows and columns.")
    rows, columns = [*lengths, 1, 1][:2]
    check_shape(rows, columns, "The array")
    return rows, columns


def array_frame(array: Any) -> pd.DataFrame:
    """A dense, sparse, masked or record array as a frame."""
    shape = check_array_shape(array.shape)
    if hasattr(array, "toarray"):
        if hasattr(array, "check_format"):  # the other layouts check themselves when built
            array.check_format(full_check=True)
        array = array.toarray()
    if array.dtype.names:
        check_shape(array.size, len(array.dtype.names), "The array")
        return pd.DataFrame(array.ravel().tolist(), columns=array.dtype.names)
    if array.dtype.kind in "fiub":
        array = np.ma.filled(array.astype(np.float64, copy=False), np.nan)
    elif array.dtype.kind in "US":
        array = array.astype(str)
    else:
        raise InputError(f"The array holds values of type {array.dtype}. Save real numbers.")
    return pd.DataFrame(array.reshape(shape), columns=numbered_names(shape[1]), copy=False)
