"""The size at which a benchmark runs: in full, or tiny, to check that it starts.

`python -m benchmarks.NAME --tiny`, with no other argument, runs every part once. The tests do that.
"""

import argparse
from collections.abc import Collection, Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

from benchmarks.ledger import Ledger

Cell = TypeVar("Cell")


@dataclass(frozen=True)
class Scale:
    tiny: bool = False

    def shape(self, n: int, p: int) -> tuple[int, int]:
        return (min(n, 120), min(p, 40)) if self.tiny else (n, p)

    def count(self, full: int, tiny: int = 1) -> int:
        """Of repeats, draws or replications."""
        return tiny if self.tiny else full

    def first(self, cells: Iterable[Cell]) -> list[Cell]:
        return list(cells)[: 1 if self.tiny else None]

    def only(self, cells: Iterable[Cell], *tiny: Cell) -> list[Cell]:
        """Where the first cell is slow, or needs data that may be absent."""
        return [cell for cell in cells if cell in tiny or not self.tiny]

    def ledger(self, path: Path) -> Ledger:
        """A tiny run neither takes the figures of a full one, nor adds to them."""
        return Ledger(None if self.tiny else path)


def command_line(description: str | None, parts: Collection[str] = ()) -> argparse.ArgumentParser:
    """A parser whose result has `scale`, and `parts` if there are any."""

    def part(name: str) -> str:
        if name not in parts:
            raise argparse.ArgumentTypeError(f"choose from {', '.join(parts)}")
        return name

    parser = argparse.ArgumentParser(description=description)
    parser.add_argument(
        "--tiny",
        dest="scale",
        action="store_const",
        const=Scale(tiny=True),
        default=Scale(),
        help="only check that each part starts",
    )
    if parts:
        names = f"any of {', '.join(parts)}; all by default"
        parser.add_argument("parts", nargs="*", type=part, default=list(parts), help=names)
    return parser
