"""Time to read large text files, beside pandas, and to prepare a design.

python -m benchmarks.reading_speed
"""

import io
import time
from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd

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


def main() -> None:
    rng = np.random.default_rng(0)
    print("rows x columns | read_table | with decimal commas | pandas.read_csv | prepare_design")
    for n, p in SHAPES:
        X, y = rng.normal(size=(n, p)), rng.normal(size=n)
        file = io.BytesIO()
        np.savetxt(file, X, fmt="%.6f", delimiter=",")
        continental = io.BytesIO(file.getvalue().translate(bytes.maketrans(b",.", b";,")))
        file.seek(0)
        peer = cpu_seconds(partial(pd.read_csv, file, header=None))
        plain = cpu_seconds(partial(read_table, file))
        commas = cpu_seconds(partial(read_table, continental))
        design = cpu_seconds(partial(prepare_design, X, y), 200 if n * p < 1e6 else 3)
        print(f"{n} x {p} | {plain:.2f} s | {commas:.2f} s | {peer:.2f} s | {design * 1e3:.2f} ms")


if __name__ == "__main__":
    main()
