"""A panel's errors as steps from each row to the next of its unit.

Taking out a unit's mean leaves larger residuals in its first and last periods. The steps are free
of that mean, and where the errors are stationary, every step of one length has the same law.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse import csr_array

from npamp_core.arrays import Bools, Floats, Ints, Singles
from npamp_core.design.ranks import unit_rows
from npamp_core.lazy import cached_property

_STEEPEST = 0.5  # a random walk's steps grow with this power of their length


@dataclass(frozen=True)
class Differences:
    """Maps between n rows and m *pieces*, along the last axis of a batch.

    A piece is a step, or a unit's mean where that is no fixed effect. The mean stands first.
    """

    order: Ints  # (n,), the rows, unit by unit and in time
    sizes: Ints  # of the units
    places: Ints  # (m,): where each piece ends in `order`. A mean stands at its unit's start
    is_mean: Bools  # (m,)
    scales: Floats  # (m,): each piece's relative size
    groups: tuple[Ints, ...] = ()  # of steps to centre: a (groups, size) array for each size

    @classmethod
    def fit(cls, residuals: Floats, units: Ints, times: Floats, with_means: bool) -> "Differences":
        order, sizes = np.lexsort((times, units)), np.bincount(units)
        starts = np.diff(units[order], prepend=-1) > 0
        places = np.flatnonzero(with_means | ~starts)
        is_mean, scales = starts[places], np.ones(places.size)
        lengths = (times[order][places] - times[order][places - 1])[~is_mean]
        plain = cls(order, sizes, places, is_mean, scales)
        if not places.size:
            return plain
        pieces, scales = np.abs(plain.of(residuals[None])[0]) + 1e-300, scales.copy()
        scales[~is_mean] = _growth(lengths, pieces[~is_mean])
        if with_means:
            scales[is_mean] = sizes**-0.5
            typical = pieces / scales
            scales[is_mean] *= typical[is_mean].mean() / typical[~is_mean].mean()
        return replace(plain, scales=scales)

    def without_shocks(self, times: Floats) -> "Differences":
        """Steps between the same two times are centred.

        Even a small shift that a period's units share shows in skewed errors, and no resample
        has one. Centring the data and the resamples alike leaves none.
        """
        periods = np.unique(times, return_inverse=True)[1][self.order]
        steps = np.flatnonzero(~self.is_mean)
        spans = periods[self.places[steps]] * periods.size + periods[self.places[steps] - 1]
        counts = np.unique(spans, return_counts=True)[1]
        steps, sizes = steps[np.argsort(spans, kind="stable")], np.repeat(counts, counts)
        groups = (steps[sizes == size].reshape(-1, size) for size in np.unique(counts[counts > 1]))
        return replace(self, groups=tuple(groups))

    @property
    def rows(self) -> Ints:
        """The row at which each piece ends."""
        return self.order[self.places]

    def of(self, residuals: Floats) -> Floats:
        pieces = residuals.take(self.rows, axis=1) - residuals.take(self.order[self.places - 1], 1)
        for group in self.groups:  # by the middle half: one wild step must not move the others
            steps, size = pieces.take(group, axis=1), group.shape[1]
            middle = np.sort(steps)[..., size // 4 : size - size // 4]
            pieces[:, group] = steps - middle.mean(axis=2, keepdims=True)
        if self.is_mean.any():
            pieces[:, self.is_mean] = self._means(residuals.take(self.order, axis=1))
        return np.asarray(pieces / self.scales)

    def joined(self, pieces: Floats) -> Floats:
        """Errors that have these pieces."""
        pieces, steps = pieces * self.scales, np.zeros((len(pieces), self.order.size))
        steps[:, self.places] = pieces * ~self.is_mean
        paths = np.cumsum(steps, axis=1)
        shifts = (pieces[:, self.is_mean] if self.is_mean.any() else 0.0) - self._means(paths)
        steps[:, self.order] = paths + np.repeat(shifts, self.sizes, axis=1)
        return steps

    def averaged(self, values: Floats | Singles) -> Floats:
        """For each piece, the mean over its rows."""
        return np.ascontiguousarray((self._parts.T @ values.T).T)

    def shared(self, scores: Floats) -> Floats:
        """Each piece's score, parted among its rows. The result has mean 0 and mean square 1."""
        if self.is_mean.any():
            scores = scores.copy()
            for kind in (self.is_mean, ~self.is_mean):
                scores[:, kind] -= scores[:, kind].mean(axis=1, keepdims=True)
        shares = unit_rows(np.ascontiguousarray((self._parts @ scores.T).T))
        shares *= np.sqrt(self.order.size)
        return shares

    def copied(self, pieces: Floats) -> Floats:
        """For each row, the piece that ends there, or else the next."""
        own = np.empty(self.order.size, np.int64)
        own[self.order] = np.searchsorted(self.places, np.arange(own.size))
        return pieces.take(own, axis=-1, mode="clip")

    def _means(self, ordered: Floats) -> Floats:
        return np.asarray(
            np.add.reduceat(ordered, np.cumsum(self.sizes) - self.sizes, 1) / self.sizes
        )

    @cached_property
    def _parts(self) -> csr_array:
        """(n, m), with columns that sum to one."""
        counts = np.full(self.places.size, 2)
        if self.is_mean.any():
            counts[self.is_mean] = self.sizes
        pieces = np.repeat(np.arange(counts.size), counts)
        within = np.arange(pieces.size) - (np.cumsum(counts) - counts)[pieces]
        rows = self.order[(self.places - ~self.is_mean)[pieces] + within]
        return csr_array((1 / counts[pieces], (rows, pieces)), (self.order.size, counts.size))


def _growth(lengths: Floats, sizes: Floats) -> Floats:
    """Steps across a gap are larger, by a power of their length that the data's own give."""
    lengths = np.maximum(lengths / lengths[lengths > 0].min(initial=np.inf), 0.5)
    short = lengths <= np.median(lengths)
    if short.all() and not (short := lengths < lengths.max()).any():
        return np.ones(lengths.size)
    rise = np.log(sizes[~short].mean() / sizes[short].mean())
    power = rise / (np.log(lengths[~short]).mean() - np.log(lengths[short]).mean())
    return np.asarray(lengths ** np.clip(power, 0, _STEEPEST))
