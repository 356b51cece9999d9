"""Run the readers of binary formats in a process of their own.

They are native code, which a damaged file can crash or send after all the memory there is. The
child has a memory cap and a time limit, and answers in JSON and raw doubles, never a pickle.
"""

import json
import os
import subprocess
import sys
import threading
import warnings
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from npamp_core.errors import InputError
from npamp_core.files.frame_facts import column_names
from npamp_core.files.table import ReadOptions, Table

MAX_SECONDS = 300
MAX_MEMORY = 4 * 2**30

_turns = threading.BoundedSemaphore(2)


def read_isolated(data: bytes, kind: str, options: ReadOptions) -> Table:
    """Read a binary format. Whatever happens to the child, this raises only `InputError`."""
    request = json.dumps({"kind": kind, "options": asdict(options)}).encode() + b"\n" + data
    reply = _run_child(request)
    end = reply.find(b"\n")
    if end < 0:
        raise InputError(
            f"The {kind} file could not be read: it is damaged, or needs more than the limit of "
            f"{MAX_MEMORY // 2**30} GB of memory or {MAX_SECONDS} seconds. Save it as CSV."
        )
    about = json.loads(reply[:end])
    if "error" in about:
        raise InputError(about["error"])
    return _decoded(about, memoryview(reply)[end + 1 :])


def _run_child(request: bytes) -> bytes:
    """The child's reply, or nothing if it died."""
    paths = [str(Path(__file__).parents[3]), *filter(None, sys.path)]
    environment = os.environ | {
        "PYTHONPATH": os.pathsep.join(paths),
        "OPENBLAS_NUM_THREADS": "1",
        "ARROW_DEFAULT_MEMORY_POOL": "system",
    }
    try:
        with _turns:
            done = subprocess.run(
                [sys.executable, "-P", "-m", __name__],
                input=request,
                capture_output=True,
                timeout=MAX_SECONDS,
                env=environment,
            )
    except subprocess.TimeoutExpired:
        return b""
    return done.stdout if done.returncode == 0 else b""


def answer(request: bytes) -> bytes:
    """The child's work: read the file in a request, and encode the table or the error."""
    line, _, data = request.partition(b"\n")
    asked = json.loads(line)
    kind = asked["kind"]
    try:
        with warnings.catch_warnings(action="ignore"):
            return _encoded(_read(data, kind, ReadOptions.checked(**asked["options"])))
    except InputError as error:
        message = str(error)
    except MemoryError:
        return b""
    except ImportError as error:
        message = f"Reading {kind} files needs the package {error.name}. Install it with pip."
    except Exception as error:
        cause = " ".join(str(error).split())[:120] or type(error).__name__
        message = (
            f"The {kind} file could not be read ({cause}). It may be damaged: save it again, or "
            "as CSV."
        )
    return json.dumps({"error": message}).encode() + b"\n"


def _read(data: bytes, kind: str, options: ReadOptions) -> Table:
    if kind in ("Excel", "OpenDocument"):
        from npamp_core.files.formats.spreadsheets import read_workbook

        return read_workbook(data, options)
    if kind == "Parquet":
        from npamp_core.files.formats.parquet import read_parquet

        return read_parquet(data)
    if kind == "R":
        from npamp_core.files.formats.r_files import read_r

        return read_r(data, options)
    if kind == "MATLAB":
        from npamp_core.files.formats.matrices import read_matlab

        return read_matlab(data, options)
    from npamp_core.files.formats.statistical import read_statistical

    return read_statistical(data, options, kind)


def _encoded(table: Table) -> bytes:
    frame = table.frame
    texts = {}
    for j, dtype in enumerate(frame.dtypes.tolist()):
        if dtype.kind == "c":
            raise InputError("The table holds complex numbers. Save real ones.")
        if dtype.kind not in "fiub" and not _holds_numbers(frame.iloc[:, j]):
            column = frame.iloc[:, j]
            factor = isinstance(dtype, pd.CategoricalDtype)
            codes, levels = pd.factorize(column, sort=factor)
            texts[j] = {"codes": codes.tolist(), "levels": _texts(levels), "factor": factor}
    numbers = frame.iloc[:, [j for j in range(frame.shape[1]) if j not in texts]]
    if any(dtype == np.dtype(object) for dtype in numbers.dtypes.tolist()):
        numbers = numbers.where(numbers.notna(), np.nan)
    about = {
        "names": column_names(frame),
        "labels": frame.index.tolist() if frame.index.dtype.kind in "iu" else _texts(frame.index),
        "texts": texts,
        "notes": table.notes,
        "detected": asdict(table.detected),
        "parts": table.parts,
        "meanings": dict(table.meanings),
    }
    values = numbers.astype(np.float64).to_numpy()
    return json.dumps(about).encode() + b"\n" + values.tobytes()


def _holds_numbers(column: pd.Series) -> bool:
    kinds = ("integer", "floating", "mixed-integer-float", "decimal", "boolean")
    return column.dtype == object and pd.api.types.infer_dtype(column) in kinds


def _texts(values: Any) -> list[str]:
    return [v.decode(errors="replace") if isinstance(v, bytes) else str(v) for v in values]


def _decoded(about: dict[str, Any], doubles: memoryview) -> Table:
    texts = {int(j): column for j, column in about["texts"].items()}
    rows, width = len(about["labels"]), len(about["names"])
    numeric = [j for j in range(width) if j not in texts]
    values = np.frombuffer(doubles, dtype=np.float64).reshape(rows, len(numeric)).copy()
    frame = pd.DataFrame(values, columns=numeric, copy=False)
    if texts:
        columns = {}
        for j, column in texts.items():
            cells = np.array([*(level or None for level in column["levels"]), None], dtype=object)
            columns[j] = pd.Series(cells[column["codes"]], dtype=object)
            if column["factor"]:
                levels = list(dict.fromkeys(filter(None, column["levels"])))
                columns[j] = columns[j].astype(pd.CategoricalDtype(levels))
        frame = pd.concat([frame, pd.DataFrame(columns)], axis=1)[list(range(width))]
    frame.columns, frame.index = pd.Index(about["names"]), pd.Index(about["labels"])
    table = Table(frame, tuple(about["notes"]), parts=tuple(about["parts"]))
    detected = ReadOptions.checked(**about["detected"])
    return replace(table, detected=detected, meanings=about["meanings"])


def _cap_memory() -> None:
    if sys.platform == "linux":
        import resource

        current = resource.getrlimit(resource.RLIMIT_DATA)[0]
        cap = MAX_MEMORY if current == resource.RLIM_INFINITY else min(current, MAX_MEMORY)
        resource.setrlimit(resource.RLIMIT_DATA, (cap, cap))
        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))


if __name__ == "__main__":
    _cap_memory()
    # What a library prints must not mix with the reply.
    with os.fdopen(os.dup(1), "wb") as channel:
        os.dup2(2, 1)
        channel.write(answer(sys.stdin.buffer.read()))
