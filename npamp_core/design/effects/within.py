"""Take fixed effects out of values, without a column for any of them."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from npamp_core.arrays import Bools, Floats, Indices, Ints
from npamp_core.errors import InputError
from npamp_core.jit import kernel
from npamp_core.lazy import cached_property
from npamp_core.quoting import listed

MOST_STEPS = 5000
_TOLERANCE = 1e-10  # of the values' norm
_VANISHED = 1e-6  # likewise


@dataclass(frozen=True)
class Within:
    """The projection off all effects, for rows that were multiplied by `roots`."""

    names: tuple[str, ...]
    codes: Ints  # (effects, n), each numbered from 0 without gaps
    roots: Floats

    @classmethod
    def of(cls, effects: Mapping[str, Ints], weights: Floats | None = None) -> "Within":
        codes = np.array(list(effects.values()), np.int64)
        roots = np.ones(codes.shape[1]) if weights is None else np.sqrt(weights / weights.mean())
        return cls(tuple(effects), codes, roots)

    def apply(self, values: Floats) -> Floats:
        """Along the last axis."""
        left = np.array(values, np.float64, order="C", ndmin=2)
        if not _project(left, self.codes.astype(np.uint32), self.roots, self._shares, MOST_STEPS):
            raise InputError(
                f"The effects of {listed(self.names)} could not be taken out in {MOST_STEPS:,} "
                "steps: too few rows link their levels. Absorb fewer, or keep a well-linked part."
            )
        return left.reshape(values.shape)

    transposed = apply

    def invert(self, values: Floats) -> Floats:
        """The effects are not put back."""
        return values

    def beside(self, columns: Floats) -> tuple[Floats, Bools]:
        """What the effects leave of (p, n) columns, and which columns keep anything."""
        left = self.apply(columns)
        return left, np.linalg.norm(left, axis=1) > _VANISHED * np.linalg.norm(columns, axis=1)

    @cached_property
    def leverages(self) -> Floats:
        """Exact for one effect, and for several in a balanced layout."""
        own = self.roots**2 * np.take_along_axis(self._shares, self.codes, axis=1)
        return np.asarray(1 - np.prod(1 - own, axis=0))

    def count(self, clusters: Ints | None = None) -> int:
        """Of parameters, as fixest counts them: effects nested in the clusters are left out."""
        counted = [own for own in self.codes if clusters is None or not is_nested(own, clusters)]
        return 1 + sum(int(own.max()) for own in counted)

    @cached_property
    def _shares(self) -> Floats:
        levels = int(self.codes.max()) + 1
        masses = np.array([np.bincount(own, self.roots**2, levels) for own in self.codes])
        return np.asarray(1 / np.maximum(masses, 1e-300))


def is_nested(inner: Ints, outer: Ints | Floats) -> bool:
    """Whether each level of `inner` lies within one of `outer`."""
    homes = np.zeros(inner.max() + 1, outer.dtype)
    homes[inner] = outer
    return bool((homes[inner] == outer).all())


def same_groups(first: Ints, second: Ints) -> bool:
    return is_nested(first, second) and is_nested(second, first)


def is_shared(values: Floats, codes: Ints | None) -> bool:
    """Whether each group has a single value, and some have several rows."""
    return codes is not None and int(codes.max()) + 1 < codes.size and is_nested(codes, values)


def places_in_units(units: Ints, times: Floats | None = None) -> Ints:
    """For each row, how many of its unit come before it: in time, or else in the file."""
    order = np.lexsort((units,) if times is None else (times, units))
    places = np.empty(units.size, np.int64)
    places[order] = np.arange(units.size) - np.searchsorted(units[order], units[order])
    return places


@kernel
def _sweep(values: Floats, codes: Indices, roots: Floats, shares: Floats) -> float:
    """Take out each effect's means, there and back, which makes the map symmetric. Returns the
    sum of squares that the way back still took out."""
    means, late = np.empty(shares.shape[1]), 0.0
    for turn in range(2 * len(codes) - 1):
        effect = min(turn, 2 * len(codes) - 2 - turn)
        own = codes[effect]
        means[:] = 0.0
        for i in range(values.size):
            means[own[i]] += roots[i] * values[i]
        for level in range(means.size):
            late += (turn > effect) * means[level] ** 2 * shares[effect, level]
            means[level] *= shares[effect, level]
        for i in range(values.size):
            values[i] -= roots[i] * means[own[i]]
    return late


@kernel
def _dot(first: Floats, second: Floats) -> float:
    total = 0.0
    for i in range(first.size):
        total += first[i] * second[i]
    return total


@kernel
def _project(
    values: Floats, codes: Indices, roots: Floats, shares: Floats, most_steps: int
) -> bool:
    """Conjugate gradients on the sweep, in place. Repeating the sweep alone can take for ever."""
    n = values.shape[1]
    moved, gap, direction = np.empty(n), np.empty(n), np.empty(n)
    for left in values:
        goal = _TOLERANCE**2 * _dot(left, left)
        if _sweep(left, codes, roots, shares) <= goal:  # one effect, or a balanced layout
            continue
        _swept_out(left, codes, roots, shares, gap)
        squares, before, steps = _dot(gap, gap), np.inf, 0
        direction[:] = 0.0
        while squares > goal:
            if steps == most_steps:
                return False
            for i in range(n):
                direction[i] = gap[i] + squares / before * direction[i]
            _swept_out(direction, codes, roots, shares, moved)
            length = squares / _dot(direction, moved)
            for i in range(n):
                left[i] -= length * direction[i]
                gap[i] -= length * moved[i]
            before, squares, steps = squares, _dot(gap, gap), steps + 1
    return True


@kernel
def _swept_out(values: Floats, codes: Indices, roots: Floats, shares: Floats, out: Floats) -> None:
    """What a sweep would take out of the values."""
    for i in range(values.size):
        out[i] = values[i]
    _sweep(out, codes, roots, shares)
    for i in range(values.size):
        out[i] = values[i] - out[i]
