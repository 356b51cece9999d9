"""Which two sets of rows show a driver's effect: its outer fifths, a peak, a tail, the two sides of
a break, or two levels. They are read from the sizes of the errors in the plot's slices."""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from npamp_core.arrays import Bools, Floats, Ints
from npamp_core.spread.ratio import contenders
from npamp_core.spread.slices import mean_by_slice, nearest_share, outer_slices, slices

FEWEST_IN_A_LEVEL = 5
_TURNS = 0.25  # of its range, by which the log spread must turn back to count as a U or an arch
_CLEARLY = 2.0  # standard errors
_TIMES_TRIED = 200  # as the ends of a period
_SHORTEST_PERIOD = 0.05  # of the rows
_PRICE_OF_A_BREAK = 2.0  # in log likelihood, beside a trend
_BREAKS_TRIED = 10  # about how many independent tests a search for a break amounts to


class Sets(NamedTuple):
    shape: str
    noisy: Bools
    quiet: Bools
    choices: int = 1  # how many other pairs could as well have been chosen


def two_levels(errors: Floats, codes: Ints) -> Sets:
    """The noisiest and the quietest. A small level must stand out by its standard error more."""
    squares, counts, scatter = mean_by_slice(errors**2, codes)
    enough = counts >= min(FEWEST_IN_A_LEVEL, np.sort(counts)[-2:][0])
    levels = np.flatnonzero(enough & (counts > 0))
    logs, margins = np.log(squares[levels]), min(scatter, 2.0) / np.sqrt(counts[levels])
    top, foot = int(np.argmax(logs - margins)), int(np.argmin(logs + margins))
    if logs[top] <= logs[foot]:
        top, foot = int(logs.argmax()), int(logs.argmin())
    z = logs / (scatter / np.sqrt(np.median(counts[levels])))
    choices = min(int(contenders(z) * contenders(-z)), len(levels) * (len(levels) - 1) // 2)
    return Sets("by level", codes == levels[top], codes == levels[foot], choices)


def along_a_number(errors: Floats, codes: Ints) -> Sets:
    """Absolute errors choose, since one outlier can decide a sum of squares. Squares choose where
    the two disagree on the direction."""
    if not codes.any():
        return Sets("rising", codes == 0, codes == 0)
    sets = _from_slices(np.abs(errors), codes)
    return sets if _agree(errors, sets) else _from_slices(errors**2, codes)


def along_time(errors: Floats, periods: Ints, codes: Ints) -> Sets:
    """One break, or a period between two, where that fits better than a trend."""
    usual, sizes = along_a_number(errors, codes), np.abs(errors)
    steps = slices(periods, _TIMES_TRIED)
    means, counts, scatter = mean_by_slice(sizes, steps)
    if len(counts) <= codes.max() + 1:
        return usual
    scatter = mean_by_slice(sizes, codes)[2]
    rows, sums = (np.append(0, np.cumsum(own)) for own in (counts, means * counts))
    n, shortest = rows[-1], max(FEWEST_IN_A_LEVEL, _SHORTEST_PERIOD * rows[-1])
    starts, ends = np.triu_indices(len(rows), 1)
    inside, total = rows[ends] - rows[starts], sums[ends] - sums[starts]
    with np.errstate(all="ignore"):  # the likelihood is that of a gamma law for the sizes
        fits = -inside * np.log(total / inside)
        fits -= (n - inside) * np.log((sums[-1] - total) / (n - inside))
    breaks = (starts > 0).astype(int) + (ends < len(counts))
    fits = fits / scatter**2 - _PRICE_OF_A_BREAK * breaks**2
    usable = (np.minimum(inside, n - inside) >= shortest) & np.isfinite(fits) & (ends < len(counts))
    usable &= (starts == 0) | (np.minimum(rows[starts], n - rows[ends]) >= shortest)
    if not usable.any():
        return usual
    best = np.flatnonzero(usable)[fits[usable].argmax()]
    if fits[best] <= _trend_fit(means, counts) / scatter**2:
        return usual
    within = (steps >= starts[best]) & (steps < ends[best])
    louder, single = sizes[within].mean() > sizes[~within].mean(), starts[best] == 0
    shape = ("falling" if single else "arched") if louder else "rising" if single else "U-shaped"
    noisy, quiet = (within, ~within) if louder else (~within, within)
    sets = Sets(shape, noisy, quiet, _BREAKS_TRIED ** int(breaks[best]))
    return sets if _agree(errors, sets) else usual


def _agree(errors: Floats, sets: Sets) -> bool:
    return bool(np.mean(errors[sets.noisy] ** 2) >= np.mean(errors[sets.quiet] ** 2))


def _trend_fit(means: Floats, counts: Ints) -> float:
    """The best log likelihood of a log spread that is linear in the rank of time."""
    places = (np.cumsum(counts) - counts / 2) / counts.sum() - 0.5
    levels = (means * counts) @ np.exp(-np.outer(places, np.linspace(-8, 8, 321))) / counts.sum()
    return float(-counts.sum() * np.log(levels.min()))


def _from_slices(sizes: Floats, codes: Ints) -> Sets:
    means, counts, scatter = mean_by_slice(sizes, codes)
    last, (end, start) = len(counts), outer_slices(counts)
    low, high = slice(0, end), slice(start, last)

    def log(run: slice) -> float:
        return float(np.log(np.average(means[run], weights=counts[run])))

    def z(first: slice, second: slice) -> float:
        error = scatter * np.sqrt(1 / counts[first].sum() + 1 / counts[second].sum())
        return float((log(first) - log(second)) / error)

    def sets(shape: str, noisy: slice, quiet: slice, choices: int = 1) -> Sets:
        rows = ((codes >= run.start) & (codes < run.stop) for run in (noisy, quiet))
        return Sets(shape, next(rows), next(rows), choices)

    quieter, louder = sorted((low, high), key=log)
    fifth = counts.sum() / 5
    runs = [slice(k, k + nearest_share(counts[k:start], fifth)) for k in range(end, start)]
    if runs := [run for run in runs if counts[run].sum() >= fifth / 1.5]:
        peak, trough = max(runs, key=log), min(runs, key=log)
        span = max(log(peak), log(louder)) - min(log(trough), log(quieter))
        turns = [
            (z(quieter, trough), log(quieter) - log(trough), sets("U-shaped", louder, trough)),
            (z(peak, louder), log(peak) - log(louder), sets("arched", peak, quieter)),
        ]
        turn, depth, turned = max(turns, key=lambda one: one[0])
        if depth > _TURNS * span and turn > min(_CLEARLY, z(louder, quieter)):
            return turned._replace(choices=2 * len(runs))
    if tail := _tail(np.log(means), counts, scatter):
        edge, rest = slice(last - 1, last), slice(0, last - 1)
        if tail == "bottom":
            edge, rest = slice(0, 1), slice(1, last)
        if log(edge) > log(rest):
            return sets(f"high in the {tail} tenth", edge, rest, 3)
        return sets(f"low in the {tail} tenth", rest, edge, 3)
    return sets("rising" if louder is high else "falling", louder, quieter)


def _tail(logs: Floats, counts: Ints, scatter: float) -> str:
    """ "top" or "bottom" where a step at that tenth fits the slices clearly better than a slope."""
    shares = counts / counts.sum()

    def explained(form: Floats) -> float:
        form = form - shares @ form
        return float(counts.sum() * (shares @ (form * logs)) ** 2 / (shares @ form**2))

    if len(counts) < 3:
        return ""
    steps = np.eye(len(counts))
    gains = {
        name: explained(steps[k]) - explained(ndtri(np.cumsum(shares) - shares / 2))
        for name, k in (("top", -1), ("bottom", 0))
        if 0.07 < shares[k] < 0.13
    }
    best = max(gains, key=gains.__getitem__, default="")
    return best if best and gains[best] > _CLEARLY * scatter**2 else ""
