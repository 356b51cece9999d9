"""Time to read large text files, beside pandas, and to prepare a design.

python -m benchmarks.reading_speed
"""

import io
import time
from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd

from benchmarks.scale import command_line
from npamp_core import read_table
from npamp_core.design.prepare import prepare_design

SHAPES = [(250, 500), (464, 6398), (200_000, 50), (300, 55_000)]


def cpu_seconds(work: Callable[[], object], repeats: int = 1) -> float:
    """The least of a few runs."""
    times = []
    for _ in range(repeats):
        start = time.process_time()
        work()
        times.append(time.process_time() - start)
    return min(times)


def read_by_pandas(file: io.BytesIO, header: int | None = None) -> pd.DataFrame:
    file.seek(0)
    return pd.read_csv(file, header=header)


def mixed_table(rng: np.random.Generator, n: int) -> pd.DataFrame:
    """A date, two factors, ten counts, and 37 measurements of which 2% are missing."""
    measured = rng.normal(size=(n, 37)).round(6)
    measured[rng.random(measured.shape) < 0.02] = np.nan
    return pd.DataFrame(
        {
            "date": np.datetime64("2000-01-01") + rng.integers(0, 9000, n),
            "region": rng.choice(["North", "South", "West Coast"], n),
            "member": rng.choice(["yes", "no"], n),
            **{f"count{j}": rng.integers(0, 500, n) for j in range(10)},
            **{f"x{j}": column for j, column in enumerate(measured.T)},
        }
    )


def main() -> None:
    scale, rng = command_line(__doc__).parse_args().scale, np.random.default_rng(0)
    print("rows x columns | read_table | pandas.read_csv | ratio | decimal commas | prepare_design")
    for n, p in scale.first(scale.shape(*shape) for shape in SHAPES):
        X, y = rng.normal(size=(n, p)), rng.normal(size=n)
        file = io.BytesIO()
        np.savetxt(file, X, fmt="%.6f", delimiter=",")
        continental = io.BytesIO(file.getvalue().translate(bytes.maketrans(b",.", b";,")))
        peer = cpu_seconds(partial(read_by_pandas, file), 3)
        plain = cpu_seconds(partial(read_table, file), 3)
        commas = cpu_seconds(partial(read_table, continental))
        design = cpu_seconds(partial(prepare_design, X, y), scale.count(200 if n * p < 1e6 else 3))
        print(
            f"{n} x {p} | {plain:.2f} s | {peer:.2f} s | {plain / peer:.1f} | {commas:.2f} s | "
            f"{design * 1e3:.2f} ms"
        )
    n = scale.count(200_000, 100)
    mixed = io.BytesIO(mixed_table(rng, n).to_csv(index=False).encode())
    peer = cpu_seconds(partial(read_by_pandas, mixed, 0), 3)
    plain = cpu_seconds(partial(read_table, mixed), 3)
    print(f"{n} x 50, mixed | {plain:.2f} s | {peer:.2f} s | {plain / peer:.1f}")


if __name__ == "__main__":
    main()
