"""A block of a scan's responses: which can be tested, and a row of the table for each."""

from typing import Any

import numpy as np
import pandas as pd

from npamp_core.arrays import Floats
from npamp_core.mean.linear import MeanFits
from npamp_core.verdict.scan.engine import Engine
from npamp_core.verdict.scan.sizes import sizes

_MOST_GAPS = 0.2
COLUMNS = ["pvalue", "qvalue", "ratio", "low", "high", "driver", "larger_at", "smaller_at"]
COLUMNS += ["larger_sd", "smaller_sd", "follows_mean", "note"]


def logarithms(values: Floats) -> Floats:
    """Of each row of (B, n). Where it has zeros, half its least positive value is added first."""
    least = np.min(values, axis=1, where=values > 0, initial=np.inf, keepdims=True)
    shift = np.where((values == 0).any(axis=1, keepdims=True), least / 2, 0.0)
    with np.errstate(invalid="ignore"):
        return np.asarray(np.log(values + shift))


def tested_block(
    engine: Engine, values: Floats, numeric: Any, transform: str | None, rng: np.random.Generator
) -> tuple[pd.DataFrame, Floats]:
    """A block's table, with the evidence in place of the p-value, and the tested ones' errors."""
    values[np.isinf(values)] = np.nan
    gaps, ordered = np.isnan(values).mean(axis=1), np.sort(values, axis=1)
    half = values.shape[1] // 2
    crowded = (ordered[:, half:] == ordered[:, : values.shape[1] - half]).any(axis=1)
    few = np.count_nonzero(np.diff(ordered, axis=1) > 0, axis=1) < 2
    reasons = {
        "set aside as no numbers": ~numeric,
        "set aside for too many gaps": gaps > _MOST_GAPS,
        "set aside for under three values": few,
        "set aside for one value in most rows": crowded,
        "set aside for negative values, which have no logarithm": (values < 0).any(axis=1)
        & bool(transform),
    }
    kept = np.flatnonzero(~np.any(list(reasons.values()), axis=0))
    given = logarithms(values[kept]) if transform else values[kept]
    fits, units, terms = engine.means.fit(given, rng)
    noisy = units > 1e-9 * np.nanstd(given, axis=1)
    reasons["set aside as fitted exactly"] = np.isin(np.arange(len(values)), kept[~noisy])
    reasons["with gaps, filled at random"] = gaps > 0
    kept, given = kept[noisy], given[noisy]
    fits = MeanFits(*(part[noisy] for part in fits[:4]))
    table = pd.DataFrame(columns=COLUMNS[:1], dtype=float)
    if kept.size:
        evidence = engine.test(fits)
        residuals = np.where(np.isnan(given) | fits.exact_rows, np.nan, fits.residuals)
        design, basis = engine.tested.design, engine.means.linear.basis
        found = sizes(design, basis, evidence.driver, residuals * units[noisy, None], given)
        table = pd.DataFrame({"pvalue": evidence.strength, "terms": terms[noisy], **found}, kept)
    table = table.reindex(range(len(values)), columns=[*COLUMNS, "terms"])
    table["follows_mean"] = table["follows_mean"].eq(True) & (transform is None)
    table["note"] = np.select(list(reasons.values()), list(reasons), "")
    errors = fits.studentised()
    for row in np.flatnonzero(fits.exact_rows.any(axis=1)):
        exact = fits.exact_rows[row]
        errors[row, exact] = rng.choice(errors[row, ~exact], exact.sum())
    return table, errors
