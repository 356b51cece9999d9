"""Shapes of spread and bends of the mean that the paper's model lacks.

Each reads covariates in standard deviations. A spread is relative, and a bend is in the units of
the errors, whose standard deviation is about 0.5.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from npamp_core.arrays import Floats

MANY = 20
RARE_ROWS = 8
_TOP_TENTH = 1.2816
_LEVEL_SPREADS = np.exp(np.linspace(-0.75, 0.75, MANY))


@dataclass(frozen=True)
class Shape:
    """`spread` is a function of one value for each row. `along` says which value that is.

    It is "gamma" (X gamma), "covariate", "mean", "sum" (of `MANY` covariates), "rare" (0 or 1)
    or "factor" (the number of a level, out of `levels`).
    """

    label: str
    truth: str  # completes "The spread", with {} for the name of that value
    along: str
    spread: Callable[[Floats], Floats]
    levels: int = 0


@dataclass(frozen=True)
class Bend:
    """`added` is a function of one value for each row. `along` says which value that is.

    It is "covariate", "skewed" (a lognormal covariate), "mean", "product" (of two covariates) or
    "grouped" (a covariate times a 0/1 column).
    """

    label: str
    truth: str  # completes "The mean"
    along: str
    added: Callable[[Floats], Floats]


SHAPES = {
    "paper": Shape("Linear, as in the paper", "is linear in {}", "gamma", lambda v: 1 + v),
    "slope": Shape(
        "Rises along one covariate", "rises along {}", "covariate", lambda v: np.exp(0.35 * v)
    ),
    "u": Shape(
        "U along one covariate", "is U-shaped along {}", "covariate", lambda v: 1 + 0.6 * v**2
    ),
    "u_mean": Shape("U along the mean", "is U-shaped along {}", "mean", lambda v: 1 + 0.6 * v**2),
    "tail": Shape(
        "Larger in a top tenth",
        "is larger in the top tenth of {}",
        "covariate",
        lambda v: np.where(v > _TOP_TENTH, 3.0, 1.0),
    ),
    "many": Shape(
        f"A little along each of {MANY}", "rises along {}", "sum", lambda v: np.exp(0.6 * v)
    ),
    "level": Shape(
        "Larger in one level of 8",
        "is larger in the first level of the factor",
        "factor",
        lambda v: np.where(v == 0, 2.5, 1.0),
        levels=8,
    ),
    "levels": Shape(
        f"Varies among {MANY} levels",
        "varies among the levels of the factor",
        "factor",
        lambda v: _LEVEL_SPREADS[v.astype(int)],
        levels=MANY,
    ),
    "rare": Shape(
        f"Larger in {RARE_ROWS} rows",
        f"is larger in the {RARE_ROWS} rows where {{}} is 1",
        "rare",
        lambda v: 1 + 4 * v,
    ),
}

BENDS = {
    "none": Bend("Linear", "is linear", "covariate", np.zeros_like),
    "square": Bend("A square", "holds the square of {}", "covariate", lambda v: 0.5 * v**2),
    "product": Bend("A product", "holds {}", "product", lambda v: 0.7 * v),
    "step": Bend("A step", "has a step in {}", "covariate", lambda v: np.where(v > 0.8, 2.0, 0.0)),
    "index": Bend("Bends as it rises", "bends along {}", "mean", lambda v: np.exp(0.7 * v)),
    "group": Bend("A slope for each group", "holds {}", "grouped", lambda v: 1.2 * v),
    "log": Bend("A logarithm", "holds the logarithm of {}", "skewed", np.log),
}
