"""A scenario with another shape of spread, or with a mean that bends."""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from npamp_core.arguments import one_of, real_number
from npamp_core.arrays import Floats, Ints
from npamp_core.errors import InputError
from npamp_core.scenarios.scenario import Scenario, Seed, generator
from npamp_core.scenarios.shapes import BENDS, MANY, RARE_ROWS, SHAPES

if TYPE_CHECKING:
    import pandas as pd

_FACTOR = "group"
_STRONGEST = 5.0


class Relation(NamedTuple):
    """A part of the truth: its size in each row, and the value that decides it."""

    name: str
    along: Floats
    size: Floats

    @property
    def varies(self) -> bool:
        return bool(np.ptp(self.size))


@dataclass(frozen=True)
class ShapedSample:
    X: "pd.DataFrame"
    y: Floats
    errors: Floats  # y less its true mean
    spread: Relation  # what multiplies each error
    bend: Relation  # what is added to the linear mean


@dataclass(frozen=True)
class ShapedScenario:
    r"""A synthetic regression outside the paper's model, to try `analyze` on.

    Parameters
    ----------
    base : Scenario
        The rows, the covariates (at least 20), the linear mean and the errors' law.
    shape : str, default "paper"
        Of the spread: "paper" (the base's own), "slope", "u", "u_mean", "tail", "many", "level",
        "levels" or "rare". [Explore](explore.md) defines them.
    bend : str, default "none"
        Of the mean: "none", "square", "product", "step", "index", "group" or "log".
    strength : float, default 1
        From 0, a constant spread, to 5. It multiplies the logarithm of the spread, or for the
        paper's shape the base's gamma.

    Notes
    -----
    $$y = X\beta + b(X) + s(X)^{\text{strength}}\,\varepsilon$$

    The bend $b$ reads the covariates with the largest $|\beta_j|$, and the shape $s$ those with
    the smallest.

    Examples
    --------
    >>> import npamp_core as npamp
    >>> base = npamp.Scenario.sparse(n=300, p=20)
    >>> X, y = npamp.ShapedScenario(base, shape="u", bend="step").sample(seed=0)
    >>> result = npamp.analyze(X, y)
    >>> result.rejects, result.looks[0].key, len(result.mean_terms) > 0
    (True, 'bend', True)
    """

    base: Scenario
    shape: str = "paper"
    bend: str = "none"
    strength: float = 1.0

    def __post_init__(self) -> None:
        if Scenario.checked(self.base).p < MANY:
            raise InputError(f"The base has {self.base.p} covariates. Give it {MANY} or more.")
        one_of(self.shape, "shape", SHAPES)
        one_of(self.bend, "bend", BENDS)
        real_number(self.strength, "strength", 0, _STRONGEST)

    def sample(self, seed: Seed = 0) -> tuple["pd.DataFrame", Floats]:
        """Draw X, with the columns x1, x2 and so on and for some shapes a factor, and y."""
        drawn = self.draw(seed)
        return drawn.X, drawn.y

    def draw(self, seed: Seed = 0) -> ShapedSample:
        """`sample`, with the truth behind it."""
        import pandas as pd

        base, rng, shape = self.base, generator(seed), SHAPES[self.shape]
        X = base.sample_design(rng)
        noise = base.law.sample(rng, base.n)
        weakest = np.argsort(np.abs(base.beta), kind="stable")
        bend = self._bend(X, weakest[::-1])
        name, along = self._spread_axis(X, weakest, rng)
        if shape.along == "gamma":
            spread = shape.spread(self.strength * along)
        else:
            spread = shape.spread(along) ** self.strength
        frame = pd.DataFrame(X, columns=[_name(j) for j in range(base.p)])
        if shape.levels:
            frame[_FACTOR] = [f"level {k + 1:.0f}" for k in along]
            along = along + 1
        errors = spread * noise
        y = X @ base.beta + bend.size + errors
        return ShapedSample(frame, y, errors, Relation(name, along, spread), bend)

    def _bend(self, X: Floats, strongest: Ints) -> Relation:
        """It may recode a column of X."""
        bend, (j, k), root = BENDS[self.bend], strongest[:2], math.sqrt(len(X))
        name, along = _name(j), root * X[:, j]
        if bend.along == "mean":
            name, along = "its linear part", _standardised(X @ self.base.beta)
        elif bend.along == "skewed":
            along = np.exp(along)
            X[:, j] = along / root
        elif bend.along != "covariate":
            if bend.along == "grouped":
                X[:, k] = (root * X[:, k] > 0.5) / root
            name, along = f"{name} × {_name(k)}", along * root * X[:, k]
        return Relation(name, along, bend.added(along))

    def _spread_axis(
        self, X: Floats, weakest: Ints, rng: np.random.Generator
    ) -> tuple[str, Floats]:
        """It may recode a column of X."""
        shape, j, n = SHAPES[self.shape], weakest[0], len(X)
        match shape.along:
            case "gamma":
                return "Xγ", X @ self.base.gamma
            case "mean":
                return "the mean's linear part", _standardised(X @ self.base.beta)
            case "sum":
                return f"the sum of {MANY} covariates", _standardised(X[:, weakest[:MANY]].sum(1))
            case "factor":
                return _FACTOR, (rng.permutation(n) % shape.levels).astype(float)
            case "rare":
                X[:, j] = rng.permutation(n) < RARE_ROWS
                return _name(j), X[:, j].copy()
        return _name(j), math.sqrt(n) * X[:, j]


def _name(column: int) -> str:
    return f"x{column + 1}"


def _standardised(values: Floats) -> Floats:
    return np.asarray((values - values.mean()) / (values.std() or 1.0))
