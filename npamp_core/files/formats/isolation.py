"""Run the readers of all but delimited text and plain arrays in a process of their own.

Most are native code, which a damaged file can crash or send after all the memory there is. The
child has a memory cap and a time limit, and answers in JSON and raw doubles, never a pickle.
"""

import json
import os
import subprocess
import sys
import threading
import time
import warnings
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import suppress
from dataclasses import asdict, replace
from importlib import import_module
from pathlib import Path
from typing import IO, Any, cast

import numpy as np
import pandas as pd

from npamp_core.errors import InputError
from npamp_core.files.frame_facts import column_names
from npamp_core.files.table import Origin, ReadOptions, Table
from npamp_core.quoting import listed, quoted
from npamp_core.stopping import checkpoint

MAX_SECONDS = 300
MAX_MEMORY = 4 * 2**30

_WORKBOOKS = ("Excel", "OpenDocument")
_START = (
    "import json, runpy, sys; sys.path[:] = json.loads(sys.stdin.buffer.readline()); "
    "runpy.run_module(sys.argv[1], run_name='__main__')"
)
_READERS = {
    "Excel": "formats.spreadsheets:read_workbook",
    "OpenDocument": "formats.spreadsheets:read_workbook",
    "Parquet": "formats.columnar:read_parquet",
    "Arrow": "formats.columnar:read_arrow",
    "R": "formats.r_files:read_r",
    "MATLAB": "formats.matlab:read_matlab",
    "SciPy sparse": "formats.matrices:read_sparse",
    "JSON": "text.json_tables:read_json",
    "ARFF": "text.learning:read_arff",
    "LIBSVM": "text.learning:read_libsvm",
}

_turns = threading.BoundedSemaphore(2)


def read_isolated(data: bytes, kind: str, options: ReadOptions) -> Table:
    """Read a binary format. Whatever happens to the child, this raises only `InputError`."""
    request = json.dumps({"kind": kind, "options": asdict(options)}).encode()
    try:
        reply = _run_child(request, data)
    except InputError as failure:
        hint = " A stray cell far from the table can also cause this." * (kind in _WORKBOOKS)
        raise InputError(f"The {kind} file could not be read: {failure}{hint}") from None
    end = reply.find(b"\n")
    about = json.loads(reply[:end])
    if "error" in about:
        raise InputError(about["error"])
    return _decoded(about, memoryview(reply)[end + 1 :])


def _run_child(request: bytes, data: bytes) -> bytes:
    """The child's reply. It imports from the same places as this process, in the same order."""
    paths = [os.path.abspath(entry) for entry in sys.path if isinstance(entry, str)]
    paths.append(str(Path(__file__).parents[3]))  # in case the directory has changed since
    environment = os.environ | {"OPENBLAS_NUM_THREADS": "1", "ARROW_DEFAULT_MEMORY_POOL": "system"}
    try:
        with _turns:
            command = [sys.executable, "-P", "-c", _START, __name__]
            head = b"%b\n%b\n%d\n" % (json.dumps(paths).encode(), request, len(data))
            done = _run(command, head, data, environment)
    except OSError as error:
        raise InputError(f"Python did not start ({error}). Save it as CSV.") from None
    if done.returncode == 0 and b"\n" in done.stdout:
        return done.stdout
    lines = done.stderr.decode(errors="replace").strip().splitlines()
    if done.returncode == 1 and lines:  # a Python error outside the reader, which the file is not
        raise InputError(
            f"its reader did not start ({lines[-1][:200]}). Check the installation, or save the "
            "file as CSV."
        )
    said = f" Its reader said {quoted(lines[0])}." if lines else ""
    raise InputError(
        f"it is damaged, or needs more than the limit of {MAX_MEMORY // 2**30} GB of memory. "
        f"Save it as CSV.{said}"
    )


def _run(
    command: list[str], head: bytes, data: bytes, environment: dict[str, str]
) -> subprocess.CompletedProcess[bytes]:
    """`subprocess.run` with checkpoints: the child ends when the caller's work is stopped."""
    checkpoint()
    pipe, deadline = subprocess.PIPE, time.monotonic() + MAX_SECONDS
    with (
        subprocess.Popen(command, stdin=pipe, stdout=pipe, stderr=pipe, env=environment) as child,
        ThreadPoolExecutor(1) as pool,
    ):

        def talk() -> tuple[bytes, bytes]:
            with suppress(OSError):  # a child that has died tells why in its reply
                cast(IO[bytes], child.stdin).write(head)  # joined to the data, it would copy them
            return child.communicate(data)

        try:
            reply = pool.submit(talk)
            while not wait([reply], 0.2).done:
                checkpoint()
                if time.monotonic() > deadline:
                    raise InputError(
                        f"it takes more than the limit of {MAX_SECONDS} seconds. Save it as CSV."
                    )
        finally:
            child.kill()
    return subprocess.CompletedProcess(command, child.returncode, *reply.result())


def answer(request: bytes, data: bytes) -> bytes:
    """The child's work: read the file in a request, and encode the table or the error."""
    asked = json.loads(request)
    kind = asked["kind"]
    try:
        with warnings.catch_warnings(action="ignore"):
            return _encoded(_read(data, kind, ReadOptions.checked(**asked["options"])))
    except InputError as error:
        message = str(error)
    except MemoryError:
        message = (
            f"The {kind} file needs more than the limit of {MAX_MEMORY // 2**30} GB of memory, or "
            "is damaged. Save the part that you need as CSV."
        )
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
    if kind in _READERS:
        module, name = _READERS[kind].split(":")
        table: Table = getattr(import_module(f"npamp_core.files.{module}"), name)(data, options)
        return table
    from npamp_core.files.formats.statistical import read_statistical

    return read_statistical(data, options, kind)


def _encoded(table: Table) -> bytes:
    table = _with_durations_in_seconds(table)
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
        "origin": table.origin and vars(table.origin) | {"lines": table.origin.lines.tolist()},
    }
    values = numbers.astype(np.float64).to_numpy()
    return json.dumps(about).encode() + b"\n" + values.tobytes()


def _with_durations_in_seconds(table: Table) -> Table:
    frame = table.frame
    durations = [
        j
        for j, dtype in enumerate(frame.dtypes.tolist())
        if dtype.kind in "mO" and "timedelta" in pd.api.types.infer_dtype(frame.iloc[:, j])
    ]
    if not durations:
        return table
    for j in durations:
        frame.isetitem(j, pd.to_timedelta(frame.iloc[:, j]).dt.total_seconds())
    note = f"The durations in {listed(frame.columns[durations].tolist())} were taken in seconds."
    return replace(table, notes=(*table.notes, note))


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
    origin = about["origin"] and Origin(
        **about["origin"] | {"lines": np.array(about["origin"]["lines"])}
    )
    return replace(table, detected=detected, meanings=about["meanings"], origin=origin)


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
        given = sys.stdin.buffer
        channel.write(answer(given.readline(), given.read(int(given.readline()))))
