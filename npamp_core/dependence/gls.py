"""Linear maps of the rows that leave errors uncorrelated and, but for the covariates, alike.

They are those of generalised least squares. Each acts on the last axis of an array.
"""

from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from npamp_core.arrays import Floats, Ints
from npamp_core.jit import kernel

_LONGEST_LAG = 26
_ROWS_FOR_A_LAG = 8
_COST_OF_A_LAG = 2.5  # Akaike's criterion has 2
_LARGEST_CORRELATION = 0.99


class Step(Protocol):
    def apply(self, values: Floats) -> Floats: ...

    def invert(self, values: Floats) -> Floats: ...

    def transposed(self, values: Floats) -> Floats: ...


@dataclass(frozen=True)
class GlsTransform:
    """Steps in turn. With none, the rows stay as they are."""

    steps: tuple[Step, ...] = ()
    clusters: Ints | None = None  # where the steps leave the rows of each dependent

    def apply(self, values: Floats) -> Floats:
        for step in self.steps:
            values = step.apply(values)
        return values

    def invert(self, values: Floats) -> Floats:
        for step in reversed(self.steps):
            values = step.invert(values)
        return values

    def transposed(self, values: Floats) -> Floats:
        for step in reversed(self.steps):
            values = step.transposed(values)
        return values

    def then(self, step: Step) -> "GlsTransform":
        return GlsTransform((*self.steps, step), self.clusters)

    def fitted(self, kind: Any, residuals: Floats, *layout: Any) -> "GlsTransform":
        """With one more step, of a kind that `fit`s itself to what these steps leave."""
        return self.then(kind.fit(self.without_intercept(residuals), *layout))

    def spare_rows(self, basis: Floats) -> int:
        """Those that a basis (k, n) leaves. Rows with one error between them count as one."""
        shared = (step for step in self.steps if isinstance(step, SharedEffects) and step.is_all)
        return min((step.sizes.size for step in shared), default=basis.shape[1]) - len(basis)

    def without_intercept(self, values: Floats) -> Floats:
        """The mapped values, less their projection on the mapped constant."""
        constant, mapped = self.apply(np.ones(values.shape[-1])), self.apply(values)
        if (squares := constant @ constant) < 1e-18 * constant.size:  # an effect has absorbed it
            return mapped
        return np.asarray(mapped - (mapped @ constant / squares)[..., None] * constant)


@dataclass(frozen=True)
class Weighting:
    """Multiply each row by the root of its weight."""

    roots: Floats

    def apply(self, values: Floats) -> Floats:
        return values * self.roots

    def invert(self, values: Floats) -> Floats:
        return values / self.roots

    transposed = apply


@dataclass(frozen=True)
class SharedEffects:
    """Take from each row the part of its group's mean that a random effect explains."""

    codes: Ints
    sizes: Ints
    kept: Floats  # of each group's mean
    is_all: bool  # the rows of a group have one error between them, as copies do

    @classmethod
    def fit(cls, residuals: Floats, codes: Ints) -> "SharedEffects":
        """The variances come from a one-way analysis of variance."""
        n, sizes = codes.size, np.bincount(codes)
        ratio, is_all = 0.0, False
        if 1 < sizes.size < n:
            means = np.bincount(codes, residuals) / sizes
            within = np.sum((residuals - means[codes]) ** 2) / (n - sizes.size)
            between = sizes @ (means - residuals.mean()) ** 2 / (sizes.size - 1)
            typical_size = (n - sizes @ sizes / n) / (sizes.size - 1)
            least = max(1e-6 * between, 1e-300)
            ratio = max(between / max(float(within), least) - 1, 0.0) / typical_size
            is_all = bool(within < least)
        kept = 1 / np.sqrt(1 + sizes * ratio)
        return cls(np.require(codes, np.int64, ["C", "W"]), sizes, kept, is_all)

    def apply(self, values: Floats) -> Floats:
        return self._with_means_times(values, self.kept)

    def invert(self, values: Floats) -> Floats:
        return self._with_means_times(values, 1 / self.kept)

    transposed = apply

    def _with_means_times(self, values: Floats, factors: Floats) -> Floats:
        shares = (factors - 1) / self.sizes
        return _add_sums(_as_rows(values), self.codes, shares).reshape(values.shape)


@dataclass(frozen=True)
class Autoregression:
    """Replace each row by its innovation: what the rows before it in its series do not predict."""

    order: Ints  # the rows, series by series and in time
    depths: Ints  # for each place in that order, how many earlier rows predict it
    coefs: Floats  # (lags + 1, lags): row k predicts from k earlier rows
    scales: Floats  # (lags + 1,): the standard deviation that each such prediction leaves

    @classmethod
    def fit(cls, residuals: Floats, order: Ints, places: Ints) -> "Autoregression":
        """Burg's method, with the lags chosen by an information criterion. `places` counts the
        earlier rows of the same series, for each place in `order`."""
        n = order.size
        longest = min(_LONGEST_LAG, n // _ROWS_FOR_A_LAG, (int(places.max()) + 1) // 2)
        forward = residuals[order] - residuals.mean()
        backward, coefs = forward.copy(), np.zeros((longest + 1, longest))
        variances, criterion = np.ones(longest + 1), np.zeros(longest + 1)
        for lag in range(1, longest + 1):
            now = np.flatnonzero(places >= lag)
            ahead, behind = forward[now], backward[now - 1]
            partial = 2 * (ahead @ behind) / (ahead @ ahead + behind @ behind + 1e-300)
            partial = np.clip(partial, -_LARGEST_CORRELATION, _LARGEST_CORRELATION)
            forward[now], backward[now] = ahead - partial * behind, behind - partial * ahead
            before = coefs[lag - 1, : lag - 1]
            coefs[lag, :lag] = *(before - partial * before[::-1]), partial
            variances[lag] = variances[lag - 1] * (1 - partial**2)
            gain = -now.size * np.log(1 - partial**2)
            criterion[lag] = criterion[lag - 1] + _COST_OF_A_LAG - gain
        lags = int(criterion.argmin())
        used = np.ascontiguousarray(coefs[: lags + 1, :lags])
        return cls(order, np.minimum(places, lags), used, np.sqrt(variances[: lags + 1]))

    @property
    def lags(self) -> int:
        return len(self.coefs) - 1

    def apply(self, values: Floats) -> Floats:
        return self._run(values, 0)

    def invert(self, values: Floats) -> Floats:
        return self._run(values, 1)

    def transposed(self, values: Floats) -> Floats:
        return self._run(values, 2)

    def _run(self, values: Floats, way: int) -> Floats:
        done = _filter(_as_rows(values), self.order, self.depths, self.coefs, self.scales, way)
        return done.reshape(values.shape)


def _as_rows(values: Floats) -> Floats:
    return np.require(np.atleast_2d(values), np.float64, ["C", "W"])


@kernel
def _add_sums(values: Floats, codes: Ints, shares: Floats) -> Floats:
    """Each value, plus its group's share of the group's sum."""
    done = np.empty(values.shape)
    for row in range(len(values)):
        sums = np.zeros(shares.size)
        for i in range(codes.size):
            sums[codes[i]] += values[row, i]
        sums *= shares
        for i in range(codes.size):
            done[row, i] = values[row, i] + sums[codes[i]]
    return done


@kernel
def _filter(
    values: Floats, order: Ints, depths: Ints, coefs: Floats, scales: Floats, way: int
) -> Floats:
    """`way` is 0 for the filter, 1 for its inverse and 2 for its transpose."""
    done = np.zeros(values.shape)
    for row in range(len(values)):
        given, out = values[row], done[row]
        past = out if way == 1 else given
        for t in range(order.size):
            i, depth, predicted = order[t], depths[t], 0.0
            if way == 2:
                out[i] += given[i] / scales[depth]
                for lag in range(depth):
                    out[order[t - 1 - lag]] -= coefs[depth, lag] * given[i] / scales[depth]
                continue
            for lag in range(depth):
                predicted += coefs[depth, lag] * past[order[t - 1 - lag]]
            if way == 0:
                out[i] = (given[i] - predicted) / scales[depth]
            else:
                out[i] = given[i] * scales[depth] + predicted
    return done
