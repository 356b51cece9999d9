"""A file of finished runs, so that a stopped benchmark goes on where it ended."""

import json
import zlib
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

Figures = Mapping[str, Any]


class Ledger:
    """One JSON line for each run. A run's key also seeds it."""

    def __init__(self, path: Path) -> None:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.touch()
        self._path = path
        with path.open(encoding="utf-8") as file:
            whole = (line for line in file if line.endswith("]\n"))
            self.done: dict[str, Figures] = dict(map(json.loads, whole))

    def figures(self, key: str, run: Callable[[np.random.Generator], Figures]) -> Figures:
        if key not in self.done:
            found = run(np.random.default_rng(zlib.crc32(key.encode())))
            self.done[key] = {label: float(value) for label, value in found.items()}
            with self._path.open("a", encoding="utf-8") as file:
                print(json.dumps([key, self.done[key]]), file=file)
        return self.done[key]
