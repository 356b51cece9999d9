"""For each response of a scan: its driver, the ratio along it, and whether its mean explains it."""

from typing import Any

import numpy as np
from scipy.special import ndtri

from npamp_core.arrays import Floats
from npamp_core.mean.linear import MeanFits
from npamp_core.quoting import quoted
from npamp_core.spread.regression import CAP, FLOOR
from npamp_core.verdict.scan.engine import Engine, Seen

_STEPS = 6
_PLAIN = 3.0  # standard errors, by which the mean must change along the driver


def sizes(engine: Engine, seen: Seen, fits: MeanFits, given: Floats) -> dict[str, Any]:
    """`given` holds the responses in their own units, with their gaps."""
    x, used = np.empty(given.shape), ~fits.exact_rows & ~np.isnan(given)
    drivers, ends = np.empty(len(x), object), np.empty((len(x), 2), object)
    for place in np.unique(seen.place).tolist():
        own = seen.place == place
        drivers[own], x[own], ends[own] = _contrast(engine, seen, place, own)
    used &= ~np.isnan(x)
    x = np.where(used, x, 0.0)
    x = (x - x.sum(axis=1, keepdims=True) / used.sum(axis=1, keepdims=True).clip(1)) * used
    log, error = _log_ratio(fits.studentised(), x, used)
    low, high = (np.abs(log) + sign * ndtri(0.975) * error for sign in (-1, 1))
    return {
        "ratio": np.exp(np.abs(log)),
        "low": np.exp(low),
        "high": np.exp(high.clip(max=20)),
        "driver": drivers,
        "larger_at": np.where(log > 0, ends[:, 1], ends[:, 0]),
        "follows_mean": _follows_mean(np.nan_to_num(given), x * np.sign(log)[:, None], used, low),
    }


def _contrast(engine: Engine, seen: Seen, place: int, own: Any) -> tuple[str, Floats, Any]:
    """The driver, values that differ by 1 between the two ends that are compared (NaN in rows that
    take no part), and those ends in words."""
    tested, factors = engine.tested, engine.factors
    if place >= len(tested.trusted) and factors:
        first = int(factors.starts[place - len(tested.trusted)])
        span = slice(first, first + int(factors.counts[place - len(tested.trusted)]))
        z, members = factors.groups.z(seen.batch)[own, span], factors.groups.members[span].toarray()
        ends = np.column_stack([z.argmin(axis=1), z.argmax(axis=1)])
        x = np.where(members[ends[:, 1]] > 0, 1.0, np.where(members[ends[:, 0]] > 0, 0.0, np.nan))
        labels = np.array([quoted(level) for _, level in factors.labels[span]], object)
        return factors.labels[first][0], x, labels[ends]
    scores, (along, name) = tested.scores[place], tested.place(place)
    width = np.ptp(scores if tested.two_valued[place] else np.quantile(scores, [0.1, 0.9]))
    words = ["low values", "high values"]
    if along == "factor":
        factor = next(one for one in tested.design.factors if one.name == name)
        words = [
            quoted(factor.levels[factor.codes[row]]) for row in (scores.argmin(), scores.argmax())
        ]
        words[0] = words[0] if len(factor.levels) == 2 else f"all but {words[1]}"
    return name, scores / (width or np.ptp(scores)), words


def _log_ratio(errors: Floats, x: Floats, used: Any) -> tuple[Floats, Floats]:
    """A gamma regression of each response's sizes on its own x, and its sandwich error."""
    sizes = np.abs(errors - np.median(errors, axis=1, keepdims=True)) + FLOOR
    squares, counts = np.einsum("bi,bi->b", x, x) + 1e-300, used.sum(axis=1).clip(1)
    slope, level = np.zeros(len(x)), np.log((sizes * used).sum(axis=1) / counts + FLOOR)
    for _ in range(_STEPS):
        pull = (np.minimum(sizes * np.exp(-level[:, None] - slope[:, None] * x), CAP) - 1) * used
        level += pull.sum(axis=1) / counts
        slope += np.clip(np.einsum("bi,bi->b", x, pull) / squares, -1, 1)
    response = np.sum((pull + 1) * (pull < CAP - 1) * x * x, axis=1) + 1e-300
    return slope, np.linalg.norm(x * pull, axis=1) / response


def _follows_mean(y: Floats, x: Floats, used: Any, least: Floats) -> Any:
    """Whether the mean of a response that is never negative rises with its spread, by enough to
    account for it: `least` is the smallest log ratio that the data allow."""
    level = np.sum(y * used, axis=1) / used.sum(axis=1).clip(1)
    squares = np.einsum("bi,bi->b", x, x) + 1e-300
    rise = np.einsum("bi,bi->b", x, y) / squares
    error = np.linalg.norm(x * (y - level[:, None] - rise[:, None] * x), axis=1) / squares
    floor = np.maximum(level - rise / 2, 1e-300)
    enough = np.log(np.maximum(level + rise / 2, floor)) - np.log(floor) >= least
    return (y.min(axis=1) >= 0) & (rise > _PLAIN * error) & enough
