"""Does the spread differ between the units? Exchanging whole units cannot tell, so this test has a
null distribution of its own."""

from dataclasses import dataclass

import numpy as np
from scipy.special import chdtrc, ndtri

from npamp_core.arrays import Floats, Ints
from npamp_core.dependence.differences import Differences
from npamp_core.dependence.shocks import PeriodCentring, midmean, rows_by_size
from npamp_core.dependence.structure import Dependence
from npamp_core.design.effects.within import is_shared
from npamp_core.design.ranks import normal_scores
from npamp_core.jit import kernel
from npamp_core.pearson import log_tails

_FLOOR = float(ndtri(0.3))  # among small steps, the order says little about the spread
_LAGS = 12
# Steps with a correlation r have sizes with one of r^2, and up to this much of |r| on heavy tails.
_HEAVY_TAILS = 0.6
_PLAIN = 3.0  # over the root of the steps: about two standard errors of their memory
_FEWEST_PAIRS = 10
_FEWEST_ROWS = 4
_MOST_ROWS = 100  # of a unit, which bounds the work
_CAP = 3.0  # mean distances
_RESAMPLES = (39, 399)
_PAIRS = 50_000_000  # in all resamples


@dataclass(frozen=True)
class AmongUnits:
    pvalue: float
    noisiness: Floats  # (n,): a score for each row's unit, from its other rows


def among_units(dependence: Dependence, errors: Floats) -> AmongUnits | None:
    """None where the units are too short: it takes four rows, or five with serial correlation."""
    units, times = dependence.subjects, dependence.times
    if units is None or is_shared(dependence.design.response, units):
        return None
    if times is not None and (shocks := PeriodCentring.fit(errors, dependence.periods, units)):
        errors = shocks.apply(errors)
    if dependence.serial and times is not None:
        return _from_steps(errors, units, times)
    return _from_pairs(errors, units)


def _from_pairs(errors: Floats, units: Ints) -> AmongUnits | None:
    """Do the distances within two separate pairs of a unit's errors agree? With one spread they
    are independent, whatever the errors' law and the unit's level. A bootstrap gives the tail."""
    groups, rng = rows_by_size(units, _FEWEST_ROWS), np.random.default_rng(0)
    if sum(map(len, groups)) < 2:
        return None
    given, noisiness = [], np.zeros(units.size)
    for rows in groups:
        own = errors[rows] - midmean(errors[rows])
        sizes, own = np.abs(own), np.sort(own)
        noisiness[rows] = (sizes.sum(axis=1, keepdims=True) - sizes) / (rows.shape[1] - 1)
        own = own[np.argsort(own.std(axis=1))]  # so that the file's order plays no part
        given.append(rng.permuted(own, axis=1)[:, :_MOST_ROWS])
    sizes = np.concatenate([np.full(len(own), own.shape[1]) for own in given])
    pool = np.concatenate([own.ravel() for own in given])
    count = int(np.clip(_PAIRS // (sizes @ sizes), *_RESAMPLES))
    null = np.array([_agreement(rng.choice(pool, pool.size), sizes) for _ in range(count)])
    tail = log_tails(np.array([[_agreement(pool, sizes)]]), null[:, None])
    return AmongUnits(max(float(np.exp(tail[0, 0])), 1e-300), noisiness / (pool.std() + 1e-300))


@kernel
def _agreement(values: Floats, sizes: Ints) -> float:
    """A U-statistic: the sum of products of capped, standardised distances over separate pairs."""
    starts, pairs = np.cumsum(sizes) - sizes, np.sum(sizes * (sizes - 1)) / 2
    cap = mean = np.inf
    for _ in range(2):  # the first mean gives the cap
        cap, mean = _CAP * mean, 0.0
        for k in range(sizes.size):
            own = values[starts[k] : starts[k] + sizes[k]]
            for i in range(own.size):
                for j in range(i):
                    mean += min(abs(own[i] - own[j]), cap) / pairs
    total = variance = 0.0
    for k in range(sizes.size):
        own, whole, by_row, squares = values[starts[k] : starts[k] + sizes[k]], 0.0, 0.0, 0.0
        for i in range(own.size):
            row = 0.0
            for j in range(own.size):
                distance = (min(abs(own[i] - own[j]), cap) - mean) * (i != j)
                row, squares = row + distance, squares + distance**2 / 2
            whole, by_row = whole + row / 2, by_row + row**2
        total += (whole**2 - by_row + squares) / (own.size * (own.size - 1) * (own.size - 2))
        variance += squares / pairs
    return total / (variance + 1e-300)


def _from_steps(errors: Floats, units: Ints, times: Floats) -> AmongUnits | None:
    """Do the sizes of a unit's steps agree, where they are too far apart to share an error?"""
    steps = Differences.fit(errors, units, times)
    kept, values = _without_decay(steps, steps.of(errors))
    owners = units[steps.ends[kept]]
    counts = np.bincount(owners, minlength=units.max() + 1)
    spans = np.maximum(counts - 2, 0)
    if (pairs := float(spans @ (spans + 1) / 2)) < _FEWEST_PAIRS or not np.ptp(np.abs(values)):
        return None
    values = values / np.abs(values).max()
    signed, sizes = normal_scores(np.vstack([values, np.abs(values)])) * np.sqrt(owners.size)
    sizes = np.maximum(sizes, _FLOOR)
    sizes = (sizes - sizes.mean()) / sizes.std()

    def products(scores: Floats, lag: int) -> Floats:
        return np.asarray((scores[lag:] * scores[:-lag])[owners[lag:] == owners[:-lag]])

    sums, near = np.bincount(owners, sizes, spans.size), products(sizes, 1)
    total = excess = (sums @ sums - sizes @ sizes) / 2 - near.sum()
    for lag in range(2, min(_LAGS, spans.max() + 2)):
        own = products(signed, lag)
        linked = max(abs(own.mean()) - own.size**-0.5, 0.0)
        excess -= own.size * linked * (linked + _HEAVY_TAILS)
    shared = min(max(total / pairs, 0.0), 0.9)
    next_to = max((near.mean() - shared) / (1 - shared), 0.0)
    # The pairs form a triangle, in which neighbours are correlated through their shared steps.
    sides, corners = spans @ (spans - 1), np.maximum(spans - 1, 0) @ np.maximum(spans - 2, 0)
    variance = pairs + 2 * next_to * sides + next_to**2 * (sides + corners)
    df = pairs**3 / np.sum((spans * (spans + 1) / 2) ** 1.5) ** 2
    pvalue = chdtrc(df, max(df + excess * np.sqrt(2 * df / variance), 0.0))

    ends = np.concatenate([steps.ends[kept], steps.starts[kept]])
    beside = np.bincount(ends, np.tile(sizes, 2), units.size)
    others = counts[units] - np.bincount(ends, minlength=units.size)
    return AmongUnits(max(float(pvalue), 1e-300), (sums[units] - beside) / (others + 1))


def _without_decay(differences: Differences, steps: Floats) -> tuple[Ints, Floats]:
    """A large shock fades in a run of large steps, which would pass for a noisy unit. So each step
    loses the part of the one before that an AR(1) carries over. Returns the steps that are left."""
    later, memory = np.flatnonzero(np.diff(differences.places) == 1) + 1, differences.memory(steps)
    if abs(memory) * np.sqrt(later.size) < _PLAIN:
        return np.arange(steps.size), steps
    return later, steps[later] - memory * steps[later - 1]
