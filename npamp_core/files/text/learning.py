"""The text formats of machine-learning collections: ARFF and LIBSVM."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow as pa

from npamp_core.arrays import Floats, Ints
from npamp_core.errors import InputError
from npamp_core.files.grid.typed_table import typed_table
from npamp_core.files.table import Origin, ReadOptions, Table
from npamp_core.files.text.encodings import filled_lines
from npamp_core.quoting import counted, quoted
from npamp_core.size_limits import check_shape

_QUOTED = r"""'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*\""""
_ATTRIBUTE = re.compile(rf"(?i)@attribute\s+({_QUOTED}|[^\s{{]+)\s*(.*)")
_VALUE = re.compile(rf"(?:^|,)\s*((?:\d+\s+)?(?:{_QUOTED})|[^,]*)\s*")


def read_arff(data: bytes, options: ReadOptions) -> Table:
    """Dense or sparse rows. A nominal attribute is a factor, whatever its levels spell."""
    lines = filled_lines(data, "%")
    names: list[str] = []
    levels: dict[int, list[str]] = {}
    for _, line in lines:
        if line.lower().startswith("@data"):
            break
        if attribute := _ATTRIBUTE.match(line):
            if attribute[2].lower().startswith("relational"):
                raise InputError("The ARFF file nests tables in its cells. Save one table as CSV.")
            if attribute[2].startswith("{"):
                levels[len(names)] = [*map(_bare, _values(attribute[2][1:].rpartition("}")[0]))]
            names.append(_bare(attribute[1]))
    numbers = np.array([number for number, _ in lines])
    if not names or not len(numbers):
        raise InputError("The ARFF file has no attributes, or no rows after @data. Check it.")
    check_shape(len(numbers), len(names))
    rows = (row for row in filled_lines(data, "%") if row[0] >= numbers[0])
    defaults = [levels[j][0] if j in levels else "0" for j in range(len(names))]
    cells = np.array([_arff_row(*row, defaults) for row in rows], dtype=object)
    nominal = cells[:, list(levels)]
    cells[:, list(levels)] = ""
    table = typed_table(
        pa.array(cells.ravel(), pa.large_string()),
        names,
        Origin(numbers, "line"),
        replace(options, decimal="."),
    )
    for column, (j, declared) in zip(nominal.T, levels.items(), strict=True):
        found = [level for level in dict.fromkeys([*declared, *column]) if level not in ("?", "")]
        codes = pd.Index(found).get_indexer(column)
        table.frame.isetitem(j, pd.Categorical.from_codes(codes, pd.Index(found)))
    return Table(table.frame, table.notes, origin=table.origin)


def _values(line: str) -> list[str]:
    if "'" in line or '"' in line:
        return [value.strip() for value in _VALUE.findall(line)]
    return [value.strip() for value in line.split(",")]


def _bare(value: str) -> str:
    is_quoted = len(value) > 1 and value[0] == value[-1] and value[0] in "'\""
    return re.sub(r"\\(.)", r"\1", value[1:-1]) if is_quoted else value


def _arff_row(number: int, line: str, defaults: list[str]) -> list[str]:
    if "%" in line:
        line = re.sub(rf"({_QUOTED})|\s+%.*", lambda found: found[1] or "", line)
    if not line.startswith("{"):
        row = [*map(_bare, _values(line.removesuffix(",")))]
        row = line.split() if len(row) == 1 < len(defaults) else row
        if len(row) == len(defaults):
            return row
    elif line.endswith("}"):
        row = list(defaults)
        pairs = [entry.split(maxsplit=1) for entry in _values(line[1:-1]) if entry]
        if all(len(p) == 2 and p[0].isdigit() and int(p[0]) < len(row) for p in pairs):
            for position, value in pairs:
                row[int(position)] = _bare(value)
            return row
    raise InputError(
        f"The ARFF file declares {counted(len(defaults), 'attribute')}, which line {number} does "
        f"not fit ({quoted(line)}). Correct that line."
    )


def read_libsvm(data: bytes, options: ReadOptions) -> Table:
    """Rows such as '1.5 1:0.2 4:7'. The label is `y`, and a feature that is left out is 0."""
    numbers, last = [], 1
    for number, line in filled_lines(data, "#"):  # indices rise, so a line's last is its largest
        numbers.append(number)
        index = line.partition("#")[0].rpartition(":")[0].replace("\t", " ").rpartition(" ")[2]
        last = max(last, int(index) if index.isdecimal() else 0)
        check_shape(len(numbers), last + 1)
    rows = [_libsvm_row(*line) for line in filled_lines(data, "#")]
    indices = np.concatenate([row[1] for row in rows])
    first, last = min(1, int(indices.min())), int(indices.max())
    check_shape(len(rows), last - first + 2)
    matrix = np.zeros((len(rows), last - first + 2))
    for target, (label, columns, values) in zip(matrix, rows, strict=True):
        target[0], target[columns - first + 1] = label, values
    notes = ['The labels are the column "y". Features that a row leaves out were taken as 0.']
    if b"qid:" in data:
        notes.append("The query numbers (qid) were left out.")
    frame = pd.DataFrame(
        matrix, columns=["y", *(f"x{j}" for j in range(first, last + 1))], copy=False
    )
    return Table(frame, tuple(notes), origin=Origin(np.array(numbers), "line"))


def _libsvm_row(number: int, line: str) -> tuple[float, Ints, Floats]:
    label, *words = line.partition("#")[0].split()
    try:
        pairs = [word.split(":") for word in words if not word.startswith("qid:")]
        features = {int(index): float(value) for index, value in pairs}
        if len(features) < len(pairs) or min(features, default=0) < 0:
            raise ValueError
        return float(label), np.array([*features], np.int64), np.array([*features.values()])
    except ValueError:
        raise InputError(
            f"The file looks like LIBSVM, but line {number} is not one label followed by "
            f"index:value pairs ({quoted(line)}). Correct it, or set the separator."
        ) from None
