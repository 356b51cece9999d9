"""For each response of a scan: its residuals' SD in two sets of rows, and their ratio."""

import math
from typing import Any

import numpy as np
from scipy.linalg import orth

from npamp_core.arrays import Bools, Floats
from npamp_core.design.structure import Design
from npamp_core.quoting import quoted
from npamp_core.spread.ratio import sd_ratio
from npamp_core.spread.slices import outer_fifths

_FEW_VALUES = 5  # up to which each value of a covariate is a set
_FEWEST_ROWS = 5  # in a level that is compared, where two levels have so many
_PLAIN = 3.0  # standard errors, by which the two sets' means must differ


def sizes(
    design: Design, basis: Floats, drivers: Any, residuals: Floats, values: Floats
) -> dict[str, Any]:
    """Columns of the scan's table. `residuals` and `values` are (B, n), with NaN in unused rows.

    `basis` spans the linear mean.
    """
    columns: dict[str, Any] = {"driver": drivers}
    choices = len(design.kept_names) - sum(len(f.columns) - 1 for f in design.factors)
    for name in set(drivers):
        own = drivers == name
        labels, members = _sets(design, name)
        if len(labels) < 2:
            continue
        compared = _compared(labels, members, basis, residuals[own], values[own], choices)
        for key, found in compared.items():
            columns.setdefault(key, np.full(len(drivers), np.nan, _kind(found)))[own] = found
    return columns


def _kind(column: Any) -> type:
    return float if column.dtype.kind == "f" else object


def _sets(design: Design, name: str) -> tuple[list[str], Bools]:
    """A factor's levels, a covariate's few values, or its outer fifths: labels, and (k, n) rows."""
    if factor := next((one for one in design.factors if one.name == name), None):
        labels = [quoted(level) for level in factor.levels]
        members = factor.codes == np.arange(len(labels))[:, None]
    else:
        x = design.column(name)
        x = x.round(9 - int(np.log10(np.ptp(x))))  # standardising can part equal values
        distinct = np.unique(x) + 0.0
        if distinct.size > _FEW_VALUES:
            low, high = outer_fifths(x)
            labels = [f"{x[low].max():.4g} or less", f"{x[high].min():.4g} or more"]
            return labels, np.array([low, high])
        labels, members = [f"{value:.6g}" for value in distinct], x == distinct[:, None]
    counts = members.sum(axis=1)
    kept = np.flatnonzero(counts >= np.clip(np.sort(counts)[-2], 2, _FEWEST_ROWS))
    return [labels[k] for k in kept], members[kept]


def _moments(values: Floats, members: Bools) -> tuple[Floats, Floats, Floats]:
    """Each set's count, mean and variance, (B, k)."""
    known, sets = ~np.isnan(values), members.T.astype(float)
    centre = np.nanmean(values, axis=1, keepdims=True)
    filled, counts = np.where(known, values - centre, 0.0), known @ sets
    means = filled @ sets / counts
    variances = (filled**2 @ sets - counts * means**2) / (counts - 1)
    return counts, means + centre, np.where(counts > 1, variances.clip(min=0), np.nan)


def _deviations(residuals: Floats, members: Bools, basis: Floats) -> Floats:
    """Distances from each set's median, and from its own slopes where it has rows to spare."""
    deviations = np.zeros_like(residuals)
    for rows in members:
        own = np.nan_to_num(residuals[:, rows])
        if 4 * len(basis) < (free := np.count_nonzero(rows) - 1):
            slopes = orth((basis[:, rows] - basis[:, rows].mean(axis=1, keepdims=True)).T, 1e-8)
            own = (own - (own @ slopes) @ slopes.T) * np.sqrt(free / (free - slopes.shape[1]))
        deviations[:, rows] = np.abs(own - np.median(own, axis=1, keepdims=True))
    return np.where(np.isnan(residuals), np.nan, deviations)


@np.errstate(all="ignore")  # a set may be empty, or constant
def _compared(
    labels: list[str],
    members: Bools,
    basis: Floats,
    residuals: Floats,
    values: Floats,
    choices: int,
) -> dict[str, Any]:
    """The noisiest set against the quietest. The driver was the best of `choices`."""
    _, means, variances = _moments(residuals, members)
    noisy = np.nan_to_num(variances, nan=-1).argmax(axis=1)
    quiet = np.nan_to_num(variances, nan=np.inf).argmin(axis=1)
    centred, sets = residuals - np.nan_to_num(means) @ members, (members[noisy], members[quiet])
    choices *= math.comb(len(labels), 2)
    size = sd_ratio(centred, *sets, choices=choices)
    # Small sets of skewed errors upset that interval, and noisy rows disturb the slopes, which
    # inflates a quiet set's residuals. So it also spans the one for the roots of these deviations.
    roots = sd_ratio(np.sqrt(_deviations(centred, members, basis)), *sets, choices=choices)
    low, high = np.fmin(size.low, roots.low**2), np.fmax(size.high, roots.high**2)

    ends = np.column_stack([noisy, quiet])
    count, level, scatter = (np.take_along_axis(m, ends, 1).T for m in _moments(values, members))
    rises = level[0] - level[1] > _PLAIN * np.sqrt((scatter / count).sum(axis=0))
    enough = level[0] >= level[1] * low
    names = np.array(labels, object)
    return {
        "ratio": size.ratio,
        "low": low,
        "high": high,
        "larger_at": names[noisy],
        "smaller_at": names[quiet],
        "larger_sd": size.noisy_sd,
        "smaller_sd": size.quiet_sd,
        "follows_mean": (np.nanmin(values, axis=1) >= 0) & rises & enough,
    }
