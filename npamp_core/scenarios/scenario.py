"""The paper's model, y = X beta + (1 + X gamma) error, as something to draw from."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from npamp_core.arguments import real_number, whole_number
from npamp_core.arrays import Floats, Ints
from npamp_core.errors import InputError
from npamp_core.jit import kernel
from npamp_core.scenarios import bounds
from npamp_core.scenarios.laws import ErrorLaw, error_law

Seed: TypeAlias = int | np.random.Generator

PAPER_GAMMA = (3.0, 1.0, -5.0, -5.0, -3.0)


@dataclass(frozen=True, eq=False, init=False, repr=False)
class Scenario:
    r"""A synthetic regression, to simulate from or to predict power for. Immutable and hashable.

    Parameters
    ----------
    n : int
        The number of rows.
    beta : array, shape (p,)
        Each covariate's effect on the mean.
    gamma : array, shape (p,)
        Each covariate's effect on the spread.
    errors : str, default "normal"
        The errors' law: "normal", "t3", "lognormal", "mix1", "mix2" or "mix3".
        [Studies](studies.md) defines them.
    rho : float, default 0
        Columns $j$ and $k$ have the correlation $\rho^{|j - k|}$.

    Notes
    -----
    $$y = X\beta + (1 + X\gamma)\,\varepsilon$$

    Entries of $X$ are $N(0, 1/n)$. So one standard deviation of covariate $j$ changes the spread
    by the share $\gamma_j / \sqrt{n}$.

    References
    ----------
    Zhou and Zou, *High-dimensional Newey-Powell test via approximate message passing*,
    arXiv:2311.05056.

    Examples
    --------
    >>> import npamp_core as npamp
    >>> X, y = npamp.Scenario(n=50, beta=[2, 0, 0], gamma=[0, 3, 0]).sample(seed=1)
    >>> X.shape, y.shape
    ((50, 3), (50,))
    """

    n: int
    beta: Floats
    gamma: Floats
    errors: str
    rho: float

    def __init__(
        self, n: int, beta: ArrayLike, gamma: ArrayLike, errors: str = "normal", rho: float = 0.0
    ) -> None:
        error_law(errors)
        largest = bounds.LARGEST_CORRELATION
        self.__dict__.update(
            n=whole_number(n, "n", bounds.FEWEST_ROWS, bounds.MOST_ROWS),
            beta=_coefficients("beta", beta),
            gamma=_coefficients("gamma", gamma),
            errors=errors,
            rho=real_number(rho, "rho", -largest, largest),
        )
        if self.beta.size != self.gamma.size:
            raise InputError(
                f"beta has {self.beta.size} entries and gamma has {self.gamma.size}. "
                "Give each one entry for every covariate, zeros included."
            )

    @classmethod
    def sparse(
        cls,
        n: int = 250,
        p: int = 500,
        sparsity: int = 5,
        signal: float = 5.0,
        gamma: ArrayLike = PAPER_GAMMA,
        errors: str = "normal",
        rho: float = 0.0,
        seed: int = 0,
    ) -> "Scenario":
        """Place coefficients at random, as the paper does. The defaults are its first setting.

        beta gets `sparsity` entries drawn from N(0, signal^2). `gamma` lists the drivers' values
        only. The two use different covariates as long as p allows. For one seed and p, a larger
        `sparsity` keeps the entries of a smaller one, and the drivers stay where they are.
        """
        p = whole_number(p, "p", 1, bounds.MOST_COLUMNS)
        sparsity = whole_number(sparsity, "sparsity", 0, p)
        signal = real_number(signal, "signal", 0, bounds.LARGEST_COEFFICIENT / 10)
        effects = _coefficients("gamma", gamma, fewest=0)
        if effects.size > p:
            raise InputError(f"gamma lists {effects.size} drivers, but p is {p}. List fewer.")
        # Streams of their own, so that a sample with the same seed is independent of them.
        values, places = generator(seed).spawn(2)
        order = places.permutation(p)
        beta, spread = np.zeros(p), np.zeros(p)
        beta[order[::-1][:sparsity]] = signal * values.standard_normal(sparsity)
        spread[order[: effects.size]] = effects
        return cls(n, beta, spread, errors, rho)

    @staticmethod
    def checked(value: object) -> "Scenario":
        """The value, if it is a scenario."""
        if not isinstance(value, Scenario):
            raise InputError(
                f"scenario is a {type(value).__name__}. Build one with Scenario(n, beta, gamma)."
            )
        return value

    @property
    def p(self) -> int:
        return self.beta.size

    @property
    def drivers(self) -> Ints:
        """The positions of the covariates that the spread depends on."""
        return np.flatnonzero(self.gamma)

    @property
    def law(self) -> ErrorLaw:
        return error_law(self.errors)

    @property
    def largest_change(self) -> float:
        """The share by which one standard deviation of the strongest driver changes the spread."""
        return float(np.abs(self.gamma).max()) / math.sqrt(self.n)

    def with_growth(self, share: float) -> "Scenario":
        """The same drivers, each raising the spread by `share` for one standard deviation."""
        return replace(self, gamma=(self.gamma != 0) * share * math.sqrt(self.n))

    def with_effect(self, factor: float) -> "Scenario":
        """The same scenario with gamma multiplied by `factor`."""
        return replace(self, gamma=factor * self.gamma)

    def with_rows(self, n: int) -> "Scenario":
        """n rows from the same population: effects per standard deviation stay as they are.

        X shrinks as 1 / sqrt(n), so beta and gamma grow to match.
        """
        growth = math.sqrt(whole_number(n, "n", bounds.FEWEST_ROWS, bounds.MOST_ROWS) / self.n)
        return replace(self, n=n, beta=growth * self.beta, gamma=growth * self.gamma)

    def sample(self, seed: Seed = 0) -> tuple[Floats, Floats]:
        """Draw X, of shape (n, p), and y."""
        rng = generator(seed)
        X = self.sample_design(rng)
        return X, self.sample_response(X, rng)

    def sample_design(self, seed: Seed = 0) -> Floats:
        """Draw X alone."""
        self.check_size()
        columns = generator(seed).standard_normal((self.p, self.n))
        columns *= 1 / math.sqrt(self.n)
        if self.rho:
            _correlate(columns, self.rho)
        return columns.T

    def sample_response(self, X: Floats, seed: Seed = 0) -> Floats:
        """Draw new errors, and so a new y, for a given X."""
        return self.response_sampler(X)(seed)

    def response_sampler(self, X: Floats) -> Callable[[Seed], Floats]:
        """`sample_response` for many seeds on one X, which it reads only once."""
        mean, spread = X @ self.beta, 1 + X @ self.gamma
        return lambda seed: mean + spread * self.law.sample(generator(seed), self.n)

    def check_size(self) -> None:
        """Refuse a design too large to draw. Theory draws nothing, and has no such limit."""
        if self.n * self.p > bounds.MOST_ENTRIES:
            raise InputError(
                f"A design of {self.n:,} rows by {self.p:,} covariates is past the limit of "
                f"{bounds.MOST_ENTRIES:,} entries. Lower n or p."
            )

    def to_dict(self) -> dict[str, Any]:
        """JSON-safe settings, with each vector as pairs of a position and a non-zero value."""
        vectors = {
            name: [[int(j), float(vector[j])] for j in np.flatnonzero(vector)]
            for name, vector in (("beta", self.beta), ("gamma", self.gamma))
        }
        return {"n": self.n, "p": self.p, "errors": self.errors, "rho": self.rho, **vectors}

    @classmethod
    def from_dict(cls, saved: dict[str, Any]) -> "Scenario":
        """The inverse of `to_dict`."""
        p = whole_number(saved["p"], "p", 1, bounds.MOST_COLUMNS)
        beta, gamma = np.zeros(p), np.zeros(p)
        for name, vector in (("beta", beta), ("gamma", gamma)):
            for position, value in saved[name]:
                vector[whole_number(position, f"A position in {name}", 0, p - 1)] = value
        return cls(saved["n"], beta, gamma, saved["errors"], saved["rho"])

    def _identity(self) -> tuple[object, ...]:
        return self.n, self.beta.tobytes(), self.gamma.tobytes(), self.errors, self.rho

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Scenario) and self._identity() == other._identity()

    def __hash__(self) -> int:
        return hash(self._identity())

    def __repr__(self) -> str:
        return (
            f"<Scenario n={self.n}, p={self.p}, sparsity={np.count_nonzero(self.beta)}, "
            f"drivers={self.drivers.size}, errors={self.errors!r}, rho={self.rho:g}>"
        )


def _coefficients(name: str, values: ArrayLike, fewest: int = 1) -> Floats:
    try:
        vector = np.asarray(values, dtype=np.float64) + 0.0  # a copy, and -0.0 becomes 0.0
    except (TypeError, ValueError):
        raise InputError(f"{name} is not a list of numbers. Give one for each covariate.") from None
    if vector.ndim != 1 or not fewest <= vector.size <= bounds.MOST_COLUMNS:
        raise InputError(
            f"{name} has shape {vector.shape}. Give a flat list of {fewest} to "
            f"{bounds.MOST_COLUMNS:,} numbers."
        )
    if not (np.abs(vector) <= bounds.LARGEST_COEFFICIENT).all():
        raise InputError(
            f"{name} has an entry that is missing, infinite or too large. "
            f"Keep each within ±{bounds.LARGEST_COEFFICIENT:,.0f}."
        )
    vector.flags.writeable = False
    return vector


def generator(seed: Seed) -> np.random.Generator:
    if isinstance(seed, np.random.Generator):
        return seed
    return np.random.default_rng(whole_number(seed, "seed", 0, bounds.LARGEST_SEED))


@kernel
def _correlate(columns: Floats, rho: float) -> None:
    """Turn independent columns, of shape (p, n), into an AR(1) sequence in place."""
    fresh = math.sqrt(1 - rho * rho)
    for j in range(1, columns.shape[0]):
        for i in range(columns.shape[1]):
            columns[j, i] = rho * columns[j - 1, i] + fresh * columns[j, i]
