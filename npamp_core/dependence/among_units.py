"""Does the spread differ between the units? Exchanging whole units cannot tell, so this asks
whether the sizes of a unit's steps agree where the steps are too far apart to share an error."""

from dataclasses import dataclass

import numpy as np
from scipy.special import chdtrc, ndtri

from npamp_core.arrays import Floats, Ints
from npamp_core.dependence.differences import Differences
from npamp_core.design.ranks import normal_scores

_FLOOR = float(ndtri(0.3))  # among small steps, the order says little about the spread
_LAGS = 12
# Steps with a correlation r have sizes with one of r^2, and up to this much of |r| on heavy tails.
_HEAVY_TAILS = 0.6
_PLAIN = 3.0  # over the root of the steps: about two standard errors of their memory
_FEWEST_PAIRS = 10


@dataclass(frozen=True)
class AmongUnits:
    pvalue: float
    noisiness: Floats  # (n,): a score for each row's unit, from the steps that the row is not in


def among_units(residuals: Floats, units: Ints, times: Floats) -> AmongUnits | None:
    """None where the units are too short: it takes four or five rows."""
    steps = Differences.fit(residuals, units, times, with_means=False)
    kept, values = _without_decay(steps.of(residuals[None])[0], units[steps.rows])
    owners = units[steps.rows[kept]]
    counts = np.bincount(owners, minlength=steps.sizes.size)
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

    ends = np.concatenate([steps.rows[kept], steps.order[steps.places[kept] - 1]])
    beside = np.bincount(ends, np.tile(sizes, 2), units.size)
    others = counts[units] - np.bincount(ends, minlength=units.size)
    return AmongUnits(max(float(pvalue), 1e-300), (sums[units] - beside) / (others + 1))


def _without_decay(steps: Floats, owners: Ints) -> tuple[Ints, Floats]:
    """A large shock fades in a run of large steps, which would pass for a noisy unit. So each step
    loses the part of the one before that an AR(1) carries over. Returns the steps that are left."""
    later = np.flatnonzero(owners[1:] == owners[:-1]) + 1
    now, before = steps[later], steps[later - 1]
    memory = min(1 + 4 * float(now @ before / (now @ now + before @ before + 1e-300)), 1.0)
    if abs(memory) * np.sqrt(later.size) < _PLAIN:
        return np.arange(steps.size), steps
    return later, now - memory * before
