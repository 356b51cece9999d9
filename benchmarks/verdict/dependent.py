"""Rows in time, in clusters and in a panel. The covariates are as dependent as the errors."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy.signal import lfilter

from benchmarks.verdict.cases import Case, Cells, draw_errors
from benchmarks.verdict.shapes import SLOPES
from npamp_core.arrays import Floats

_RUN_IN = 120
Setting = Callable[[int, str, np.random.Generator], tuple[Floats, Floats, dict[str, Any]]]


def _filtered(noise: Floats, ma: list[float], ar: list[float]) -> Floats:
    """Along the first axis, with variance one and after a run-in."""
    gain = np.linalg.norm(lfilter(ma, ar, np.eye(1, 2000)[0]))
    return np.asarray(lfilter(ma, ar, noise, axis=0)[_RUN_IN:] / gain)


def series(
    ma: list[float], ar: list[float], rho: float, p: int, law: str, rng: np.random.Generator
) -> tuple[Floats, Floats, dict[str, Any]]:
    n = 200
    X = _filtered(rng.normal(size=(n + _RUN_IN, p)), [1], [1, -rho])
    return X, _filtered(draw_errors(law, n + _RUN_IN, rng), ma, ar), {"time": np.arange(n)}


def garch(p: int, law: str, rng: np.random.Generator) -> tuple[Floats, Floats, dict[str, Any]]:
    X, errors, keywords = series([1], [1], 0.8, p, law, rng)
    variance = 1.0
    for t in range(len(errors)):
        errors[t] *= np.sqrt(variance)
        variance = 0.15 + 0.25 * errors[t] ** 2 + 0.6 * variance
    return X, errors, keywords


def undeclared(p: int, law: str, rng: np.random.Generator) -> tuple[Floats, Floats, dict[str, Any]]:
    return *series([1], [1, -0.8], 0.8, p, law, rng)[:2], {}


def clusters(
    count: int, size: int, equal: bool, p: int, law: str, rng: np.random.Generator
) -> tuple[Floats, Floats, dict[str, Any]]:
    """A cluster shares half of the error's variance, and every other covariate."""
    sizes = np.full(count, size)
    if not equal:
        sizes = np.ceil(size * rng.lognormal(-0.32, 0.8, count)).astype(int)
    codes = rng.permutation(np.repeat(np.arange(count), sizes))
    X = rng.normal(size=(codes.size, p))
    X[:, 1::2] = rng.normal(size=(count, p // 2))[codes]
    errors = draw_errors(law, count, rng)[codes] + draw_errors(law, codes.size, rng)
    return X, errors / np.sqrt(2), {"clusters": codes}


def panel(p: int, law: str, rng: np.random.Generator) -> tuple[Floats, Floats, dict[str, Any]]:
    """30 units at 10 times: effects of the unit and of the time, and AR(1) at 0.5."""
    units, times = 30, 10
    X = _filtered(rng.normal(size=(times + _RUN_IN, units, p)), [1], [1, -0.5])
    X = X + rng.normal(size=(units, p)) + 0.5 * rng.normal(size=(times, 1, p))
    noise = draw_errors(law, (times + _RUN_IN) * units, rng).reshape(-1, units)
    errors = _filtered(noise, [1], [1, -0.5]) + draw_errors(law, units, rng)
    errors += 0.5 * draw_errors(law, times, rng)[:, None]
    time, unit = np.divmod(np.arange(units * times), units)
    return X.reshape(-1, p) / 1.5, errors.ravel() / 1.5, {"clusters": unit, "time": time}


_AR, _THIRTY = "AR(1) at 0.8", "30 clusters of 12"
SETTINGS: dict[str, Setting] = {
    "AR(1) at 0.5": partial(series, [1], [1, -0.5], 0.5),
    _AR: partial(series, [1], [1, -0.8], 0.8),
    "AR(1) at 0.8, not declared": undeclared,
    "moving average": partial(series, [1, 0.8, 0.6, 0.4], [1], 0.8),
    "seasonal, lag 12": partial(series, [1], [1, -0.3, *[0] * 10, -0.6, 0.18], 0.8),
    "GARCH": garch,
    "15 clusters of 16": partial(clusters, 15, 16, True),
    "15 unequal clusters": partial(clusters, 15, 16, False),
    _THIRTY: partial(clusters, 30, 12, True),
    "100 unequal clusters": partial(clusters, 100, 2, False),
    "panel, 30 x 10": panel,
}


def dependent(setting: str, p: int, driver: int | None, law: str, rng: np.random.Generator) -> Case:
    X, errors, keywords = SETTINGS[setting](p, law, rng)
    spread = 1.0 if driver is None else np.exp(0.4 * X[:, driver])
    return Case(X, X[:, :3] @ SLOPES + spread * errors, keywords)


def _copied(share: float, law: str, rng: np.random.Generator) -> Case:
    """This share of the rows repeats others."""
    X, rows = rng.normal(size=(240, 4)), rng.permutation(240) % round(240 * (1 - share))
    return Case(X[rows], (X[:, 0] + draw_errors(law, len(X), rng))[rows])


def _shared(way: str, law: str, rng: np.random.Generator) -> Case:
    """120 groups of five rows have one response each."""
    X, groups = rng.normal(size=(120, 4)), np.repeat(np.arange(120), 5)
    y, X = (X[:, 0] + draw_errors(law, len(X), rng))[groups], X[groups]
    if "copies" not in way:
        X[:, -1] = rng.normal(size=groups.size)
    if "series" in way:
        return Case(X, y, {"time": groups})
    time = {"time": np.arange(groups.size) % 5} if "panel" in way else {}
    return Case(X, y, {"clusters": groups, **time})


def _labelled(count: int, size: int, declared: bool, law: str, rng: np.random.Generator) -> Case:
    X, errors, keywords = clusters(count, size, True, 4, law, rng)
    frame, y = pd.DataFrame(X, columns=[*"abcd"]), X[:, 0] + errors
    if declared:
        return Case(frame, y, keywords, null_slope="b")
    return Case(frame.assign(school_id=keywords["clusters"] + 101), y, null_slope="b")


def _slow(declared: bool, law: str, rng: np.random.Generator) -> Case:
    X, errors, keywords = series([1], [1, -0.8], 0.8, 3, law, rng)
    return Case(X, X[:, 0] + errors, keywords if declared else {}, null_slope="x2")


def _sorted(law: str, rng: np.random.Generator) -> Case:
    X = rng.normal(size=(300, 5))
    y = X[:, :3] @ SLOPES + draw_errors(law, len(X), rng)
    order = np.argsort(y + 0.2 * y.std() * rng.normal(size=y.size))
    return Case(X[order], y[order], null_slope="x5")


def _visits(ratio: float, slopes: bool, law: str, rng: np.random.Generator) -> Case:
    """The subjects' effects are four times the noise."""
    subject, visit = np.divmod(np.arange(160), 4)
    frame = pd.DataFrame({"visit": visit, "arm": subject % 2, "subject": subject})
    y = 0.5 * visit + 4 * rng.normal(size=40)[subject]
    y += slopes * rng.normal(size=40)[subject] * visit
    y += ratio ** frame["arm"].to_numpy() * draw_errors(law, y.size, rng)
    effects = "(1 + visit | subject)" if slopes else "(1 | subject)"
    return Case(frame, y, formula=f"y ~ visit + arm + {effects}")


SHARED: Cells = {
    (way, "p < n"): partial(_shared, way)
    for kind in ("clusters", "panel", "series")
    for way in (kind, f"{kind} of copies")
}
COPIED: Cells = {(f"{s:.0%} copies", "p < n"): partial(_copied, s) for s in (0.05, 0.1, 0.2, 0.5)}
UNDECLARED: Cells = {
    ("30 schools of 10", "p < n"): partial(_labelled, 30, 10, False),
    ("12 schools of 25", "p < n"): partial(_labelled, 12, 25, False),
    ("8 declared clusters of 30", "p < n"): partial(_labelled, 8, 30, True),
    ("AR(1) at 0.8", "p < n"): partial(_slow, False),
    ("the same, declared", "p < n"): partial(_slow, True),
    ("sorted by a relative of y", "p < n"): _sorted,
    ("40 subjects, 4 visits", "p < n"): partial(_visits, 1.0, False),
    ("the same, with slopes", "p < n"): partial(_visits, 1.0, True),
}
WITHIN: Cells = {
    ("twice the spread within one arm", "p < n"): partial(_visits, 2.0, False),
}
_SIZES = (("p < n", 8), ("p > n", 400))
CONSTANT: Cells = {
    (name, size): partial(dependent, name, p, None) for size, p in _SIZES for name in SETTINGS
}
DRIVEN: Cells = {
    (name, size): partial(dependent, setting, p, driver)
    for size, p in _SIZES
    for name, setting, driver in (
        (_AR, _AR, 3),
        (f"{_THIRTY}, driver varies within", _THIRTY, 4),
        (f"{_THIRTY}, driver is shared", _THIRTY, 3),
    )
}
