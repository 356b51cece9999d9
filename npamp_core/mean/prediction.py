"""A fitted mean on new rows. Columns are (p, n), standardised as those of the fit were."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple, TypeAlias

import numpy as np

from npamp_core.arrays import Floats
from npamp_core.lazy import cached_property

Features: TypeAlias = Callable[[Floats], Floats]  # from the columns to (m, n)
_NEGLIGIBLE = 1e-5  # of the largest singular value


class Index(NamedTuple):
    """The linear part of a mean: centred on the rows of its fit, and as a function."""

    values: Floats
    on: Features


@dataclass
class Span:
    """What a mean is made of."""

    columns: list[int]
    terms: list[Features] = field(default_factory=list)
    surfaces: list[Features] = field(default_factory=list)
    slopes: Floats | None = None  # (p,), shrunk ones, which the values could not give back


@dataclass(frozen=True)
class Predictor:
    """The function in a span that has these values on these columns.

    Its line goes on beyond the data. The rest keeps to the range that it has there.
    """

    span: Span
    columns: Floats
    values: Floats

    def __call__(self, columns: Floats) -> Floats:
        (slopes, coef, rest), known = self._fit, self.columns
        within = columns.clip(known.min(axis=1, keepdims=True), known.max(axis=1, keepdims=True))
        curve = coef @ np.vstack(self._features(within))
        line = self._shrunk(columns) + slopes @ self._line(columns)
        return np.asarray(line + curve.clip(rest.min(), rest.max()))

    def least_squares(self) -> Floats:
        """The fit to the values, which need not lie in the span."""
        fixed = self._features(self.columns)[0]
        return np.asarray(_regressed(self.values[None], fixed)[0] @ fixed)

    def _shrunk(self, columns: Floats) -> Floats | float:
        return 0.0 if self.span.slopes is None else self.span.slopes @ columns

    def _line(self, columns: Floats) -> Floats:
        return np.vstack([np.ones(columns.shape[1]), columns[sorted(set(self.span.columns))]])

    def _features(self, columns: Floats) -> tuple[Floats, Floats]:
        """The fixed ones, and those of the surfaces."""
        fixed = np.vstack([self._line(columns), *(term(columns) for term in self.span.terms)])
        return fixed, np.vstack([columns[:0], *(each(columns) for each in self.span.surfaces)])

    @cached_property
    def _fit(self) -> tuple[Floats, Floats, Floats]:
        """The line's slopes, the coefficients of the rest, and its values. The fixed features take
        all that they can of it, and the smoothest surface what they leave."""
        line, (fixed, surface) = self._line(self.columns), self._features(self.columns)
        values = self.values - self._shrunk(self.columns)
        slopes = _regressed(values[None], line)[0]
        targets = np.vstack([values - slopes @ line, surface])
        coefs = _regressed(targets, fixed)
        left = targets - coefs @ fixed
        heights = np.linalg.lstsq(left[1:].T, left[0], _NEGLIGIBLE)[0]
        return slopes, np.concatenate([coefs[0] - heights @ coefs[1:], heights]), targets[0]


def _regressed(targets: Floats, features: Floats) -> Floats:
    norms = np.linalg.norm(features, axis=1, keepdims=True) + 1e-300
    return np.asarray((np.linalg.lstsq((features / norms).T, targets.T, 1e-9)[0] / norms).T)
