"""Filters that turn serially correlated errors into their innovations."""

from dataclasses import dataclass

import numpy as np

from npamp_core.arrays import Floats, Ints
from npamp_core.dependence.gls import as_batch
from npamp_core.jit import kernel

_LONGEST_LAG = 26
_ROWS_FOR_A_LAG = 8
_COST_OF_A_LAG = 2.5  # Akaike's criterion has 2
_LARGEST_CORRELATION = 0.99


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
        done = np.zeros((batch := as_batch(values)).shape)
        _filter(batch, self.order, self.depths, self.coefs, self.scales, way, done)
        return done.reshape(values.shape)


@dataclass(frozen=True)
class FirstOrder:
    """The Prais-Winsten transform of an AR(1) whose correlation may fade across a gap."""

    order: Ints  # the rows, series by series and in time
    correlations: Floats  # of each place in that order with the one before; 0 at a series' start

    def apply(self, values: Floats) -> Floats:
        return self._run(values, False)

    def invert(self, values: Floats) -> Floats:
        return self._run(values, True)

    def _run(self, values: Floats, inverse: bool) -> Floats:
        done = _first_order(as_batch(values), self.order, self.correlations, inverse)
        return done.reshape(values.shape)


@kernel
def _first_order(values: Floats, order: Ints, correlations: Floats, inverse: bool) -> Floats:
    done, scales = np.empty(values.shape), np.sqrt(1 - correlations**2)
    for row in range(len(values)):
        error = 0.0
        for t in range(order.size):
            given, predicted = values[row, order[t]], correlations[t] * error
            error = given * scales[t] + predicted if inverse else given
            done[row, order[t]] = error if inverse else (given - predicted) / scales[t]
    return done


@kernel
def _filter(
    values: Floats, order: Ints, depths: Ints, coefs: Floats, scales: Floats, way: int, done: Floats
) -> None:
    """`way` is 0 for the filter, 1 for its inverse and 2 for its transpose."""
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
