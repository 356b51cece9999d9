"""Does the spread differ between the units? Exchanging whole units cannot tell, so this test has a
null distribution of its own."""

from dataclasses import dataclass

import numpy as np

from npamp_core.arrays import Floats, Ints
from npamp_core.dependence.differences import Differences
from npamp_core.dependence.random_effects import GroupBasis
from npamp_core.dependence.shocks import PeriodCentring, midmean, rows_by_size
from npamp_core.dependence.structure import Dependence
from npamp_core.design.effects.within import is_shared
from npamp_core.jit import kernel
from npamp_core.pearson import log_tails

_FEWEST_ROWS = 4
_MOST_ROWS = 100  # of a unit, which bounds the work
_CAP = 3.0  # mean distances
_GAP = 2  # rows between two pairs in time, since a large shock leaves a trace in the next
_SMOOTH = -1.96  # the z-score of errors that are smoother than an AR(1): their traces last longer
_RESAMPLES = (39, 399)
_PAIRS = 50_000_000  # in all resamples


@dataclass(frozen=True)
class AmongUnits:
    pvalue: float
    noisiness: Floats  # (n,): a score for each row's unit, from its other rows


def among_units(dependence: Dependence, errors: Floats) -> AmongUnits | None:
    """None where the units are too short: it takes four rows, six with serial correlation, and
    eight if an AR(1) does not remove that."""
    units, times = dependence.subjects, dependence.times
    if units is None or is_shared(dependence.design.response, units):
        return None
    if times is not None and (shocks := PeriodCentring.fit(errors, dependence.periods, units)):
        errors = shocks.apply(errors)
    errors, rows = GroupBasis.of(units).within(errors), np.arange(units.size)
    gap, fewest = (_GAP, _FEWEST_ROWS + 1) if dependence.serial else (0, _FEWEST_ROWS)
    if dependence.serial and times is not None:
        steps = Differences.fit(errors, units, times)
        if steps.longer_memory(errors) < _SMOOTH:
            gap, fewest = _GAP + 1, _FEWEST_ROWS + _GAP + 1
        errors, rows = steps.first_order(errors).apply(errors), steps.ends
    groups = [rows[own] for own in rows_by_size(units[rows], fewest)]
    if sum(map(len, groups)) < 2:
        return None
    values, noisiness = [errors[own] - midmean(errors[own]) for own in groups], np.zeros(units.size)
    for own, sizes in zip(groups, map(np.abs, values), strict=True):
        noisiness[own] = (sizes.sum(axis=1, keepdims=True) - sizes) / (own.shape[1] - 1)
    return AmongUnits(_pvalue(values, gap), noisiness / (errors.std() + 1e-300))


def among_levels(errors: Floats, codes: Ints) -> float:
    """The same test's p-value for independent rows, and 1 where the levels are too short."""
    groups = rows_by_size(codes, _FEWEST_ROWS)
    if sum(map(len, groups)) < 2:
        return 1.0
    return _pvalue([errors[own] - midmean(errors[own]) for own in groups], 0)


def _pvalue(values: list[Floats], gap: int) -> float:
    """Do the distances within two separate pairs of a unit's errors agree? With one spread they
    are independent, whatever the errors' law and the unit's level. A bootstrap gives the tail.

    `values` holds a (units, rows) array for each size of unit.
    """
    rng = np.random.default_rng(0)
    values = [own[np.argsort(own.std(axis=1))] for own in values]  # not in the file's order
    if not gap:
        values = [rng.permuted(np.sort(own), axis=1) for own in values]
    values = [own[:, :_MOST_ROWS] for own in values]
    sizes = np.concatenate([np.full(len(own), own.shape[1]) for own in values])
    pool = np.concatenate([own.ravel() for own in values])

    count = np.clip(_PAIRS // (sizes @ sizes), *_RESAMPLES)
    null = [[_agreement(rng.choice(pool, pool.size), sizes, gap)] for _ in range(count)]
    tail = log_tails(np.array([[_agreement(pool, sizes, gap)]]), np.array(null))
    return max(float(np.exp(tail[0, 0])), 1e-300)


@kernel
def _agreement(values: Floats, sizes: Ints, gap: int) -> float:
    """A U-statistic: the sum of products of capped, standardised distances over separate pairs."""
    starts, pairs = np.cumsum(sizes) - sizes, np.sum(sizes * (sizes - 1)) / 2
    cap = mean = np.inf
    for _ in range(2):  # the first mean gives the cap
        cap, mean = _CAP * mean, 0.0
        for k in range(sizes.size):
            own = values[starts[k] : starts[k] + sizes[k]]
            for i in range(own.size):
                for j in range(i):
                    mean += min(abs(own[i] - own[j]), cap)
        mean /= pairs
    total = variance = 0.0
    before, after = np.empty(_MOST_ROWS), np.empty(_MOST_ROWS)  # each row's sums of distances
    for k in range(sizes.size):
        own, size, squares = values[starts[k] : starts[k] + sizes[k]], sizes[k], 0.0
        for i in range(size):
            own_sum = after[i] = 0.0
            for j in range(i):
                distance = min(abs(own[i] - own[j]), cap) - mean
                own_sum, after[j] = own_sum + distance, after[j] + distance
                squares += distance**2
            before[i] = own_sum
        products = so_far = 0.0
        if gap:  # one pair ends before the other starts
            apart = 1 + min(gap, size - 4)
            for i in range(size - apart):
                so_far += before[i]
                products += 6 * so_far * after[i + apart]
        else:
            for i in range(size):
                so_far, products = so_far + before[i], products - (before[i] + after[i]) ** 2
            products += so_far**2 + squares
        total += products / (size * (size - 1) * (size - 2))
        variance += squares / pairs
    return total / (variance + 1e-300)
