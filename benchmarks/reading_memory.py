"""The memory that it takes to refuse a file just past the limit on cells, in each format.

Run `python -m benchmarks.reading_memory FOLDER [NAME ...]`. The files take 5 GB there.
"""

import gzip
import io
import struct
import subprocess
import sys
import time
import zipfile
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import psutil
import pyarrow as pa
import pyreadstat
from pyarrow import feather, parquet
from scipy import io as scipy_io

from benchmarks.scale import command_line

ROWS, COLUMNS = 1_000_000, 51
NAMES = [f"v{j}" for j in range(COLUMNS)]
GIVE_UP = 2.5e9  # bytes
READ = """
import sys, npamp_core
try:
    print("read", npamp_core.read_table(sys.argv[1]).frame.shape)
except npamp_core.InputError as error:
    print(error)
"""


def text(head: str, row: str, tail: str = "", share: float = 1) -> Callable[[Path, int], Any]:
    return lambda path, rows: path.write_bytes(
        head.encode() + row.encode() * round(share * rows) + tail.encode()
    )


def numbers(separator: str, cell: str = "0.123456") -> str:
    return separator.join([cell] * COLUMNS) + "\n"


def table(rows: int) -> Any:
    return pa.table(dict.fromkeys(NAMES, np.arange(rows) % 7 / 2))


def matrix(rows: int) -> Any:
    return np.ones((COLUMNS, rows)).T


def r_frame(path: Path, rows: int) -> None:
    column = struct.pack(">ii", 14, rows) + bytes(8 * rows)
    with gzip.open(path, "wb", 1) as file:
        file.write(b"X\n" + struct.pack(">5i", 2, 0x40000, 0x20300, 19 | 512, COLUMNS))
        file.writelines([column] * COLUMNS)

        def strings(*words: str) -> bytes:
            return b"".join(struct.pack(">ii", 0x40009, len(w)) + w.encode() for w in words)

        for name, value in (
            ("names", struct.pack(">ii", 16, COLUMNS) + strings(*NAMES)),
            ("class", struct.pack(">ii", 16, 1) + strings("data.frame")),
            ("row.names", struct.pack(">4i", 13, 2, -(2**31), -rows)),
        ):
            file.write(struct.pack(">ii", 0x402, 1) + strings(name) + value)
        file.write(struct.pack(">i", 254))


def open_document(path: Path, rows: int) -> None:
    cells = f'<table:table-cell table:number-columns-repeated="{COLUMNS}" '
    cells += 'office:value-type="float" office:value="1.5"/>'
    row = f'<table:table-row table:number-rows-repeated="1000">{cells}</table:table-row>'
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest:manifest/>")
        sheet = f'<table:table table:name="a">{row * (rows // 1000)}</table:table>'
        archive.writestr("content.xml", f"<office:spreadsheet>{sheet}</office:spreadsheet>")


def workbook(path: Path, rows: int) -> None:
    """With all its cells filled, it would pass the limit on bytes first."""
    import openpyxl

    book = openpyxl.Workbook()
    for k in range(1, round(7.2 * rows**0.5)):
        book.active.cell(k, k, 1.5)
    book.save(path)


def transport(path: Path, rows: int) -> None:
    pyreadstat.write_xport(
        pd.DataFrame(np.ones((10, COLUMNS)), columns=NAMES), path, file_format_version=5
    )
    data = path.read_bytes()
    path.write_bytes(data + data[-80 * COLUMNS :] * (rows // 10))


def stata(path: Path, rows: int) -> None:
    pd.DataFrame(matrix(rows), columns=NAMES).to_stata(path, write_index=False)


def packed(path: Path, rows: int) -> None:
    with gzip.open(path, "wb", 1) as file:
        file.writelines([numbers(",").encode() * 1000] * (rows // 1000))


ARFF = "@relation r\n" + "".join(f"@attribute {name} real\n" for name in NAMES) + "@data\n"
VCF = "##fileformat=VCFv4.2\n#CHROM" + "\tc" * 8 + "".join(f"\ts{j}" for j in range(1000)) + "\n"
WRITERS: dict[str, Callable[[Path, int], Any]] = {
    "commas.csv": text(",".join(NAMES) + "\n", numbers(",")),
    "packed.csv.gz": packed,
    "blanks.txt": text(" ".join(NAMES) + "\n", numbers(" ")),
    "rows.json": text("[", f"[{numbers(',')}],", "[1]]"),
    "records.json": text("", "{" + ",".join(f'"{name}":1' for name in NAMES) + "}\n"),
    "dense.arff": text(ARFF, numbers(",")),
    "dense.libsvm": text("", "1 " + " ".join(f"{j}:0.125" for j in range(1, COLUMNS)) + "\n"),
    "calls.vcf": text(VCF, "1\t1" + "\t." * 6 + "\tGT:DP" + "\t0/1:1234" * 1000 + "\n", "", 0.051),
    "table.parquet": lambda path, rows: parquet.write_table(table(rows), path),
    "table.feather": lambda path, rows: feather.write_feather(table(rows), path, chunksize=rows),
    "array.npy": lambda path, rows: np.save(path, matrix(rows)),
    "array.npz": lambda path, rows: np.savez(path, matrix(rows)),
    "array.mat": lambda path, rows: scipy_io.savemat(path, {"x": matrix(rows)}),
    "structure.mat": lambda path, rows: scipy_io.savemat(path, {"s": {"x": matrix(rows)}}),
    "frame.rds": r_frame,
    "sheet.ods": open_document,
    "sheet.xlsx": workbook,
    "table.dta": stata,
    "table.xpt": transport,
}


def peak(path: Path) -> tuple[float, str]:
    """The most resident bytes of the caller and its child together, and the outcome."""
    most = 0
    with psutil.Popen([sys.executable, "-c", READ, path], stdout=subprocess.PIPE) as caller:
        while caller.poll() is None:
            with suppress(psutil.NoSuchProcess):
                family = [*caller.children(), caller]
                # Between fork and exec, a child shows its parent's memory.
                sizes = {tuple(each.cmdline()): each.memory_info().rss for each in family}
                if (most := max(most, sum(sizes.values()))) > GIVE_UP:
                    for each in family:
                        each.kill()
            time.sleep(0.02)
        return most, io.TextIOWrapper(caller.stdout).read().strip() or "stopped"


def main() -> None:
    parser = command_line(__doc__)
    parser.add_argument("folder", nargs="?", type=Path, default=Path("build/large-files"))
    parser.add_argument("names", nargs="*", default=list(WRITERS))
    args = parser.parse_args()
    folder = args.folder / "tiny" if args.scale.tiny else args.folder
    folder.mkdir(parents=True, exist_ok=True)
    files = [folder / name for name in args.names]
    for file in files:
        if not file.exists():
            WRITERS[file.name](file, args.scale.count(ROWS, 1000))
    for file in args.scale.first(files):
        (used, outcome), size = peak(file), file.stat().st_size
        print(f"{file.name:15}{size / 1e6:5.0f} MB {used / 1e9:5.2f} GB  {outcome[:70]}")


if __name__ == "__main__":
    main()
