"""A linear mean on real and correlated designs: with a constant spread, or one planted driver."""

from functools import partial

import numpy as np

from benchmarks.verdict.cases import Case, Cells, draw_errors, z_scores
from benchmarks.verdict.real_designs import DESIGNS, draw_mean

_NOT_SCREENED = ("AR(1) at 0.9, 200 x 400", "skewed columns and dummies, 60 x 6")  # for time


def constant(design: str, screen: bool, law: str, rng: np.random.Generator) -> Case:
    """Screening keeps 2 n columns, as the paper does, or half where there are fewer than 4 n."""
    X = DESIGNS[design](rng)
    mean, columns = draw_mean(X, rng)
    keywords = {"screen": min(2 * len(X), X.shape[1] // 2)} if screen else {}
    return Case(X, mean + draw_errors(law, len(X), rng), keywords, columns)


def driven(design: str, law: str, rng: np.random.Generator) -> Case:
    """The spread is exp(z / 2), with the driver's z-score held within 2."""
    X = DESIGNS[design](rng)
    mean, errors = draw_mean(X, rng)[0], draw_errors(law, len(X), rng)
    driver = rng.integers(X.shape[1], size=1)
    return Case(
        X, mean + errors * np.exp(np.clip(z_scores(X[:, driver[0]]), -2, 2) / 2), {}, driver
    )


def tall(skewed: bool, slope: float, law: str, rng: np.random.Generator) -> Case:
    """Enough rows for resamples without refits."""
    X = rng.normal(size=(5000, 10)) + 0.5 * rng.normal(size=(5000, 1))
    X = np.exp(0.7 * X) if skewed else X
    return Case(X, slope * X[:, :3].sum(axis=1) + draw_errors(law, len(X), rng))


CONSTANT: Cells = {(name, ""): partial(constant, name, False) for name in DESIGNS}
SCREENED: Cells = {
    (name, ""): partial(constant, name, True) for name in DESIGNS if name not in _NOT_SCREENED
}
DRIVEN: Cells = {(name, ""): partial(driven, name) for name in DESIGNS}
TALL: Cells = {
    ("skewed covariates", "5000 x 10"): partial(tall, True, 1.0),
    ("no mean", "5000 x 10"): partial(tall, False, 0.0),
}
