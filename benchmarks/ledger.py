"""A file of finished runs, so that a stopped benchmark goes on where it ended."""

import json
import zlib
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

Figures = Mapping[str, Any]


class Ledger:
    """One JSON line for each run. A run's key also seeds it. With no path, nothing is kept."""

    def __init__(self, path: Path | None) -> None:
        self._path = path
        self.done: dict[str, Figures] = {}
        if path and path.exists():
            with path.open(encoding="utf-8") as file:
                self.done = dict(json.loads(line) for line in file if line.endswith("]\n"))

    def figures(self, key: str, run: Callable[[np.random.Generator], Figures]) -> Figures:
        if key not in self.done:
            found = run(np.random.default_rng(zlib.crc32(key.encode())))
            self.done[key] = {label: float(value) for label, value in found.items()}
            if self._path:
                self._path.parent.mkdir(parents=True, exist_ok=True)
                with self._path.open("a", encoding="utf-8") as file:
                    print(json.dumps([key, self.done[key]]), file=file)
        return self.done[key]

    def means(
        self,
        prefix: str,
        one_run: Callable[[str, np.random.Generator], Figures],
        cells: Sequence[str],
        runs: int,
    ) -> pd.DataFrame:
        """A row for each cell. The cells take turns, so a stopped run has some of each."""
        table = pd.DataFrame(
            {"cell": cell, **self.figures(f"{prefix}{cell}, {run}", partial(one_run, cell))}
            for run in range(runs)
            for cell in cells
        )
        return table.groupby("cell", sort=False).mean()
