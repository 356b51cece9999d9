"""X and y as plain numbers with names: the form between the user's objects and a design."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from typing import TYPE_CHECKING, Any

import numpy as np

from npamp_core.arrays import Bools, Floats, Ints
from npamp_core.choice import Choice
from npamp_core.errors import InputError
from npamp_core.files.missing_codes import Taken

if TYPE_CHECKING:
    from npamp_core.files.table import Origin


@dataclass(frozen=True)
class Loss:
    """Rows that were dropped for one reason."""

    labels: Sequence[Any]
    reason: str  # such as 'missing values in "x"'
    lines: Sequence[int] = ()  # in the file, where the rows came from one
    remedy: str = ""


@dataclass
class Variables:
    """A private copy of the data, which each step of the preparation changes in place."""

    matrix: Floats  # (n, m), Fortran order, NaN where missing
    response: Floats
    names: Sequence[str]
    row_labels: Sequence[Any]
    response_name: str = "y"
    set_aside: dict[int, str] = field(default_factory=dict)
    factors: dict[str, range] = field(default_factory=dict)  # where each factor's dummies stand
    levels: dict[str, tuple[tuple[str, ...], Ints]] = field(default_factory=dict)  # and codes
    products: int = 0  # how many columns of interactions follow the dummies
    parents: dict[int, list[int]] = field(default_factory=dict)  # the columns that each multiplies
    codes: Taken = field(default_factory=dict)  # those that stood for a missing value
    filled: bool = False  # whether gaps are filled in
    gaps: dict[str, Bools] = field(default_factory=dict)  # once they are, by `owners`
    notes: list[str] = field(default_factory=list)
    choices: list[Choice] = field(default_factory=list)
    losses: list[Loss] = field(default_factory=list)
    origin: "Origin | None" = None  # its lines go by `rows`
    rows: Ints = field(init=False)  # where each row stood before any was dropped
    bare_response_name: str = field(init=False)  # before any transform

    def __post_init__(self) -> None:
        self.rows = np.arange(len(self.response))
        self.bare_response_name = self.response_name

    @property
    def first_derived(self) -> int:
        """Where the input's own numbers end, and dummies and products begin."""
        return len(self.names) - sum(map(len, self.factors.values())) - self.products

    @property
    def owners(self) -> list[str]:
        """For each column, the user's name for it. A dummy goes by its factor's."""
        names = list(self.names)
        for name, span in self.factors.items():
            names[span.start : span.stop] = [name] * len(span)
        return names

    def keep_rows(self, rows: Ints) -> None:
        """Keep the rows at these rising positions."""
        if len(rows) == len(self.rows):
            return
        labels = list(self.row_labels)
        self.matrix = self.matrix.T.take(rows, axis=1).T
        self.response, self.rows = self.response[rows], self.rows[rows]
        self.levels = {name: (texts, codes[rows]) for name, (texts, codes) in self.levels.items()}
        self.row_labels = [labels[i] for i in rows]


@lru_cache(maxsize=4)
def default_names(count: int) -> tuple[str, ...]:
    """x1, x2, ... for columns that have no names."""
    return tuple(f"x{j + 1}" for j in range(count))


def check_lengths(x_rows: int, y_rows: int) -> None:
    """Refuse X and y of different lengths."""
    if x_rows != y_rows:
        raise InputError(
            f"X has {x_rows:,} rows but y has {y_rows:,} values: their lengths differ. Give one "
            "value of y for each row of X, with the observations in rows."
        )
