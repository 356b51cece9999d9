"""Centre and scale columns in place, and find those that are constant or repeat another."""

from dataclasses import dataclass

import numpy as np

from npamp_core.arrays import Bools, Floats, Ints, row_blocks
from npamp_core.jit import kernel

# Unit-norm columns this close are one column: their correlation is within 1e-12 of 1.
_SAME = 1e-6
# Variation below this share of a column's level is rounding, as in 0.3 and 0.1 + 0.2.
_ROUNDING = 4 * float(np.finfo(np.float64).eps)
_PROBES_SEED = np.random.SeedSequence(0)


@dataclass(frozen=True)
class Standardized:
    """What was learnt about each column on the way."""

    center: Floats
    scale: Floats  # 0 for a constant column
    prints: Floats  # (2, p): products with two fixed random vectors, equal for equal columns

    @property
    def constant(self) -> Bools:
        return np.asarray(self.scale == 0)


@kernel
def _standardize(
    columns: Floats, probes: Floats, center: Floats, scale: Floats, prints: Floats
) -> None:
    n = columns.shape[1]
    for j in range(columns.shape[0]):
        column = columns[j]
        # Subtracting one entry first keeps the digits of a column with a huge offset, and
        # dividing by the mean deviation keeps the squares clear of overflow and underflow.
        first = column[0]
        total = size = 0.0
        for i in range(n):
            column[i] -= first
            total += column[i]
            size += abs(column[i])
        center[j] = first + total / n
        if size < 1e-300:
            continue
        mean, shrink = total / n, n / size
        for i in range(n):
            column[i] = (column[i] - mean) * shrink
        squares = one = two = 0.0
        for i in range(n):
            squares += column[i] * column[i]
            one += column[i] * probes[0, i]
            two += column[i] * probes[1, i]
        if (squares / n) ** 0.5 <= _ROUNDING * abs(first * shrink):
            continue
        unit = squares**-0.5
        for i in range(n):
            column[i] *= unit
        scale[j] = squares**0.5 / shrink
        prints[0, j] = abs(one * unit)
        prints[1, j] = abs(two * unit)


def fingerprint_probes(n: int) -> Floats:
    """Two fixed vectors with no pattern that real columns could share."""
    return np.random.default_rng(_PROBES_SEED).random((2, n)) - 0.5


def standardize(matrix: Floats, probes: Floats) -> Standardized:
    """Give each column of a Fortran-ordered matrix mean zero and unit norm, in place."""
    p = matrix.shape[1]
    found = Standardized(np.zeros(p), np.zeros(p), np.zeros((2, p)))
    _standardize(matrix.T, probes, found.center, found.scale, found.prints)
    return found


def same_column(one: Floats, other: Floats) -> bool:
    """Whether two standardised columns agree up to sign."""
    difference = one - np.sign(one @ other) * other
    return bool(difference @ difference < _SAME**2)


def find_duplicates(matrix: Floats, prints: Floats, candidates: Ints) -> dict[int, int]:
    """Map each candidate column that repeats an earlier one, up to sign, to that one.

    Sorting on the fingerprints leaves only near-certain matches to compare entry by entry.
    """
    if (np.diff(np.sort(prints[0, candidates])) >= _SAME).all():
        return {}
    members, groups = candidates, np.zeros(len(candidates), dtype=np.int64)
    for fingerprint in prints:
        if len(members) < 2:
            return {}
        keys = fingerprint[members]
        order = np.lexsort((keys, groups)) if groups.any() else np.argsort(keys)
        joined = (np.diff(keys[order]) < _SAME) & (np.diff(groups[order]) == 0)
        if not joined.any():
            return {}
        starts = np.concatenate(([True], ~joined))
        shared = ~starts | np.concatenate((joined, [False]))
        members, groups = members[order][shared], np.cumsum(starts)[shared]
    duplicates = {}
    for group in np.split(members, np.flatnonzero(np.diff(groups)) + 1):
        originals: list[int] = []
        for j in sorted(group.tolist()):
            twin = next((k for k in originals if same_column(matrix[:, j], matrix[:, k])), None)
            if twin is None:
                originals.append(j)
            else:
                duplicates[j] = twin
    return dict(sorted(duplicates.items()))


def keep_columns(matrix: Floats, kept: Ints) -> Floats:
    """Move the kept columns to the front, in place and a block at a time, and return them."""
    moved = np.flatnonzero(kept != np.arange(len(kept)))
    for block in row_blocks(moved.size, len(matrix)):
        matrix[:, moved[block]] = matrix[:, kept[moved[block]]]
    return matrix[:, : len(kept)]
