"""What a cell of a study draws."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from npamp_core.arrays import Floats, Ints
from npamp_core.scenarios.laws import LAWS

ERRORS = ("normal", "t3", "lognormal")


@dataclass(frozen=True)
class Case:
    X: Any  # an array, or a frame where there is a factor
    y: Floats
    keywords: dict[str, Any] = field(default_factory=dict)  # of `analyze`
    watched: Ints | None = None  # columns whose own p-values are of interest
    null_slope: str = ""  # a term whose true coefficient is zero
    formula: str = ""  # of y, in place of all of X


Draw = Callable[[str, np.random.Generator], Case]  # from the name of an error law
Cells = dict[tuple[str, str], Draw]  # by the row's name and the design's size


def draw_errors(law: str, n: int, rng: np.random.Generator) -> Floats:
    """With variance one: the paper's first three laws have a standard deviation of 0.5."""
    return 2 * LAWS[law].sample(rng, n)


def z_scores(X: Floats) -> Floats:
    return np.asarray((X - X.mean(axis=0)) / X.std(axis=0))
