"""Damage small files of every format at random: the reader may raise only `InputError`.

    python -m benchmarks.reading_fuzz [--cases 4000] [--binary-cases 120] [--seed 0]

Each binary case starts the reader's child process, as an upload does, so those are fewer.
"""

import gzip
import io
import tempfile
import time
import traceback
import zipfile
from collections import Counter
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyreadstat
import rdata
from scipy import sparse
from scipy.io import savemat

from benchmarks.scale import command_line
from npamp_core import InputError, read_table
from npamp_core.design.prepare import prepare_design

TOKENS = [*(bytes([byte]) for byte in b',;\t\n\r "#-.%\0\xff'), b"\n\n", b"NA", b"1e999", b"inf"]
TOKENS += [b"\xff" * 4, b"\xff\xff\xff\x7f", b"sep=;\n", b"1.234", b"Total", b"9" * 400]
OPTIONS: list[dict[str, Any]] = [{}] * 6 + [
    {"transpose": True},
    {"header": False},
    {"header": True, "skip": 2},
    {"skip_bad_rows": True},
    {"row_labels": True},
    {"separator": "aligned"},
    {"decimal": ",", "factors": ["y"], "numbers": ["g"]},
    {"encoding": "utf-16"},
]


def sample_table() -> pd.DataFrame:
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(rng.normal(size=(14, 3)).round(3) * [1, 1000, 1], columns=[*"yab"])
    return frame.assign(g=pd.Series(["u", "v"] * 7, dtype=object))


def plain_files() -> list[bytes]:
    """The formats that are read in the caller's process."""
    frame = sample_table()
    text = frame.to_csv(index=False).encode()
    packed, array, arrays = io.BytesIO(), io.BytesIO(), io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("a.csv", text)
    np.save(array, frame.iloc[:, :3].to_numpy())
    np.savez(arrays, X=frame.iloc[:, 1:3].to_numpy(), y=frame.y.to_numpy())
    return [
        text,
        b"Title\n# comment\n" + frame.to_csv(sep=";", decimal=",").encode() + b"Source: lab\n",
        frame.to_string().encode(),
        frame.T.to_csv(sep="\t", quoting=1).encode(),
        frame.y.to_csv(index=False).encode(),
        text.decode().encode("utf-16"),
        b",A,,B,\nday,y,a,y,a\ntcode,5,2,1,1\n"
        + b"".join(b'2001-01-%d,%d.5 e,"1,%d",<1,3\n' % (k, k, k % 3 + 2) for k in range(10, 24))
        + b"\nAnnual\nyear,y\n2001,3\n2002,4\n",
        gzip.compress(text, mtime=0),
        *(file.getvalue() for file in (packed, array, arrays)),
    ]


def binary_files() -> list[bytes]:
    """The formats that are read in a child process."""
    frame = sample_table()
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        frame.to_excel(folder / "a.xlsx")
        frame.to_excel(folder / "a.ods")
        frame.to_parquet(folder / "a.parquet")
        frame.to_stata(folder / "a.dta")
        pyreadstat.write_sav(frame, str(folder / "a.sav"))
        pyreadstat.write_xport(frame, str(folder / "a.xpt"))
        rdata.write_rda(folder / "a.rda", {"d": frame}, compression=None)
        savemat(folder / "a.mat", {"X": frame.iloc[:, :3].to_numpy()})
        frame.to_feather(folder / "a.feather")
        frame.to_json(folder / "a.json", orient="records")
        sparse.save_npz(folder / "a.npz", sparse.csr_array(frame.iloc[:, :3]), compressed=False)
        attributes = "".join(f"@attribute {name} real\n" for name in "yab") + "@attribute g {u,v}"
        rows = frame.to_csv(index=False, header=False)
        (folder / "a.arff").write_text(f"@relation r\n{attributes}\n@data\n{rows}")
        pairs = (f"{y} 1:{a} 3:{b}\n" for y, a, b, _ in frame.to_numpy())
        (folder / "a.libsvm").write_text("".join(pairs))
        return [path.read_bytes() for path in sorted(folder.iterdir())]


def damage(content: bytes, rng: np.random.Generator) -> bytes:
    """Overwrite, insert, delete, repeat or cut, a few times."""
    for _ in range(rng.integers(1, 5)):
        at = int(rng.integers(len(content) + 1) * rng.choice([1, 1, 0.1]))
        end = at + int(rng.integers(1, 40))
        token = TOKENS[rng.integers(len(TOKENS))]
        edits = [
            rng.bytes(1) + content[at + 1 :],
            token + content[at + len(token) :],
            token + content[at:],
            content[end:],
            content[at:end] * 3 + content[end:],
            b"",
        ]
        content = content[:at] + edits[rng.choice(6, p=[0.3, 0.3, 0.2, 0.1, 0.06, 0.04])]
    return content


def outcome(content: bytes, options: dict[str, Any]) -> str:
    """Read the file, and prepare a design from what was read."""
    try:
        try:
            frame = read_table(io.BytesIO(content), **options).frame
        except InputError:
            return "InputError"
        with suppress(InputError):
            prepare_design(frame.iloc[:, 1:], frame.iloc[:, 0])
    except Exception:
        print(options, content[:300], traceback.format_exc(limit=-3), sep="\n")
        return "OTHER ERROR"
    return "read"


def main() -> None:
    parser = command_line(__doc__)
    parser.add_argument("--cases", type=int, default=4000)
    parser.add_argument("--binary-cases", type=int, default=120)
    parser.add_argument("--seed", type=int, default=0)
    args = parser.parse_args()
    rng = np.random.default_rng(args.seed)
    failures = 0
    for name, files, count in (
        ("text, packed and NumPy", plain_files(), args.scale.count(args.cases, 30)),
        ("binary", binary_files(), args.scale.count(args.binary_cases)),
    ):
        outcomes: Counter[str] = Counter()
        slowest = 0.0
        for k in range(count):
            content = damage(files[k % len(files)], rng)
            start = time.perf_counter()
            outcomes[outcome(content, OPTIONS[rng.integers(len(OPTIONS))])] += 1
            slowest = max(slowest, time.perf_counter() - start)
        print(f"{name}: {dict(outcomes)}, slowest {slowest:.1f} s")
        failures += outcomes["OTHER ERROR"]
    if failures:
        raise SystemExit(f"{failures} files raised another error.")


if __name__ == "__main__":
    main()
