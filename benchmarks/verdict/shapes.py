"""Curved means with a constant spread, and linear means with eight shapes of spread.

Covariates are independent and Gaussian, and the first three move the mean. A wide design has 300
columns and three quarters of the rows.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from benchmarks.verdict.cases import Case, Cells, draw_errors, z_scores
from npamp_core.arrays import Floats

SLOPES = np.array([1.0, -1.0, 0.5])
WIDE = 300


def _index(X: Floats) -> Floats:
    return X[:, :3] @ SLOPES


def _by_group(X: Floats) -> Floats:
    X[:, 3] = X[:, 3] > 0.5
    return _index(X) + 1.5 * X[:, 3] * X[:, 0]


def _skewed(X: Floats) -> Floats:
    mean = _index(X) + 0.5 * X[:, 0]
    X[:, 0] = np.exp(X[:, 0])
    return mean


# Each may recode a column of X.
MEANS: dict[str, Callable[[Floats], Floats]] = {
    "no bend": _index,
    "a square": lambda X: _index(X) + 0.8 * X[:, 0] ** 2,
    "a product": lambda X: _index(X) + X[:, 0] * X[:, 1],
    "a step": lambda X: _index(X) + 3 * (X[:, 0] > 0.8),
    "a bend along its index": lambda X: 2 * np.exp(_index(X) / 2.5),
    "a slope that differs by group": _by_group,
    "the log of a skewed covariate": _skewed,
}


def curved(
    mean: Callable[[Floats], Floats], n: int, p: int, law: str, rng: np.random.Generator
) -> Case:
    X = rng.normal(size=(n, p))
    return Case(X, mean(X) + draw_errors(law, n, rng))


def _with_factor(X: Floats, codes: Any) -> pd.DataFrame:
    return pd.DataFrame(X).rename(columns=str).assign(g=[f"level {k:02}" for k in codes])


def _slopes_by_level(n: int, p: int, law: str, rng: np.random.Generator) -> Case:
    X, codes = rng.normal(size=(n, p)), np.arange(n) % 5
    mean = _index(X) + np.array([2.0, 0.0, 0.0, -1.0, 0.0])[codes] * X[:, 0] + codes
    return Case(_with_factor(X, codes), mean + draw_errors(law, n, rng))


def _idle_product(X: Floats) -> Floats:
    return _index(X) + 1.5 * X[:, 0] * X[:, -1]


def _idle_square(X: Floats) -> Floats:
    return _index(X) + X[:, -1] ** 2


def _hidden_squares(X: Floats) -> Floats:
    return X[:, :3] ** 2 @ [4, 1, 1]


def _waves(X: Floats) -> Floats:
    return 3 * np.sin(X[:, 0] + X[:, 1]) * np.cos(X[:, 2]) + X[:, [0, 3, 4]].prod(axis=1)


def _strong(name: str, X: Floats) -> Floats:
    return 4 * MEANS[name](X)


def _long_index(n: int, p: int, law: str, rng: np.random.Generator) -> Case:
    X = rng.normal(size=(n, p))
    return Case(X, 6 * np.exp(X[:, :20].sum(axis=1) / 9) + draw_errors(law, n, rng))


def _smooth_in_logarithms(law: str, rng: np.random.Generator) -> Case:
    Z = rng.normal(size=(20_000, 12))
    mean = Z[:, 0] + np.exp(0.75 * Z[:, 1]) + 0.3 * Z[:, 2] * Z[:, 3]
    return Case(np.exp(1.5 * Z), mean + 0.5 * draw_errors(law, len(Z), rng))


def _driver_beside_a_log(law: str, rng: np.random.Generator) -> Case:
    X = rng.normal(size=(150, 200))
    y = 4 * X[:, 0] + 2 * X[:, 1] + np.exp(0.5 * X[:, 2]) * draw_errors(law, len(X), rng)
    X[:, 0] = np.exp(2 * X[:, 0])
    return Case(X, y)


def _baseline(X: Floats, rng: np.random.Generator) -> tuple[Any, Floats]:
    """The first level met is the baseline of equally common ones, and so is the first by name."""
    codes = np.arange(len(X)) % 8
    codes[1:] = rng.permutation(codes[1:])
    return _with_factor(X, codes), np.where(codes == 0, 2.0, 1.0)


def _levels(X: Floats, rng: np.random.Generator) -> tuple[Any, Floats]:
    codes = rng.permutation(len(X)) % 20
    return _with_factor(X, codes), np.exp(0.27 * rng.normal(size=20))[codes]


def _rare(X: Floats, rng: np.random.Generator) -> tuple[Any, Floats]:
    X[:, 3] = rng.permutation(len(X)) < 8
    return X, 1 + 4 * X[:, 3]


Shape = Callable[[Floats, np.random.Generator], tuple[Any, Floats]]
# With the rows and the columns of the narrow design. Strengths that the name does not fix were set
# by the power of Breusch-Pagan and White, before the verdict was run on them.
SHAPES: dict[str, tuple[int, int, Shape]] = {
    "rises along one covariate": (200, 8, lambda X, _: (X, np.exp(0.165 * X[:, 3]))),
    "U along one covariate": (200, 8, lambda X, _: (X, 1 + 0.22 * X[:, 3] ** 2)),
    "U along the fitted mean": (200, 8, lambda X, _: (X, 1 + 0.175 * z_scores(_index(X)) ** 2)),
    "doubles in a top tenth": (200, 8, lambda X, _: (X, 1 + (X[:, 3] > 1.2816))),
    "rises a little along 20": (300, 20, lambda X, _: (X, np.exp(0.048 * X[:, :20].sum(axis=1)))),
    "doubles in the baseline of 8": (240, 8, _baseline),
    "varies among 20 levels": (300, 8, _levels),
    "five times in 8 rows": (300, 8, _rare),
}
# Of like strength: the logarithm of the spread has the same standard deviation in both.
_U = np.log1p(0.6 * np.random.default_rng(0).normal(size=100_000) ** 2)
LIKE_STRENGTH: dict[str, Shape] = {
    "a slope": lambda X, _: (X, np.exp(_U.std() * X[:, 3])),
    "a U shape": lambda X, _: (X, 1 + 0.6 * X[:, 3] ** 2),
}


def shaped(shape: Shape, n: int, p: int, power: float, law: str, rng: np.random.Generator) -> Case:
    """`power` raises the spread, and so multiplies its logarithm."""
    X = rng.normal(size=(n, p))
    mean = _index(X)
    design, spread = shape(X, rng)
    return Case(design, mean + spread**power * draw_errors(law, n, rng))


CURVED: Cells = {
    (name, size): partial(curved, MEANS[name], n, p)
    for size, n, p in (("p < n", 200, 8), ("p > n", 150, WIDE))
    for name in MEANS
}
HARD: Cells = {
    ("slopes by level", "p < n"): partial(_slopes_by_level, 200, 8),
    ("slopes by level", "p > n"): partial(_slopes_by_level, 150, WIDE),
    ("a product with an idle covariate", "p < n"): partial(curved, _idle_product, 200, 40),
    ("a product with an idle covariate", "p > n"): partial(curved, _idle_product, 150, WIDE),
    ("a lone square", "p > n"): partial(curved, _idle_square, 150, WIDE),
    ("a square that hides two others", "p > n"): partial(curved, _hidden_squares, 150, WIDE),
    ("waves in five covariates", "p < n"): partial(curved, _waves, 1000, 5),
    ("a bend along an index of 20", "p < n"): partial(_long_index, 400, 20),
    **{
        (f"{name}, four times as strong", size): partial(curved, partial(_strong, name), n, p)
        for name in ("a product", "the log of a skewed covariate")
        for size, n, p in (("p < n", 400, 8), ("p > n", 150, WIDE))
    },
}
TALL: Cells = {
    ("a square", "20,000 rows"): partial(curved, MEANS["a square"], 20_000, 8),
    ("smooth in logarithms", "20,000 rows"): _smooth_in_logarithms,
}
BESIDE_A_LOG: Cells = {("a driver beside a logarithm", "p > n"): _driver_beside_a_log}
SHAPED: Cells = {
    **{(name, "p < n"): partial(shaped, f, n, p, 1.0) for name, (n, p, f) in SHAPES.items()},
    **{
        (name, "p > n"): partial(shaped, f, 3 * n // 4, WIDE, 2.0)
        for name, (n, _, f) in SHAPES.items()
    },
}
U_AND_SLOPE: Cells = {
    (name, "150 x 300"): partial(shaped, f, 150, WIDE, 1.0) for name, f in LIKE_STRENGTH.items()
}
