"""The size of the errors along one covariate, in slices of the rows."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import ndtri

from npamp_core.arrays import Floats, Ints
from npamp_core.design.prepare import Design
from npamp_core.errors import InputError
from npamp_core.quoting import listed, quoted
from npamp_core.spread.covariates import Covariate
from npamp_core.verdict.followup.evidence import CONFIDENCE, Evidence

MOST_LEVELS = 30
_MOST_SLICES = 12


@dataclass(frozen=True)
class SpreadProfile:
    """The mean absolute error in each slice or level, with a pointwise 95% band."""

    name: str
    along: str  # "covariate", "factor", "fitted" or "time"
    positions: tuple[float, ...] | tuple[str, ...]  # each slice's median, or a label for it
    rows: Ints
    size: Floats
    low: Floats
    high: Floats
    overall: float  # over all rows
    weighted: bool
    left_out: int  # the smallest levels of a factor that has too many to draw


def spread_profile(
    evidence: Evidence, design: Design, name: str, along: str | None = None
) -> SpreadProfile:
    covariate = _named(evidence, design, name, along)
    sizes, known = np.nan_to_num(evidence.sizes), evidence.known
    slices = covariate.values.astype(np.int64) if covariate.levels else _slices(covariate.values)
    slices = np.where(known, slices, -1)
    counts = np.bincount(slices[slices >= 0])
    means = np.bincount(slices[slices >= 0], sizes[slices >= 0]) / np.maximum(counts, 1)
    shown = present = np.flatnonzero(counts)
    positions: tuple[float, ...] | tuple[str, ...]
    if covariate.levels:
        shown = present[np.lexsort((-means[present], -counts[present]))[:MOST_LEVELS]]
        shown = shown[np.argsort(means[shown], kind="stable")]
        positions = tuple(covariate.levels[k] for k in shown)
    elif covariate.along == "time":
        labels: Any = design.time if design.time_labels is None else design.time_labels
        middles = (_middle_row(covariate.values, slices == k) for k in shown)
        positions = tuple(str(labels[i]).removesuffix(" 00:00:00") for i in middles)
    else:
        positions = tuple(float(np.median(covariate.values[slices == k])) for k in shown)
    deviations = np.where(slices >= 0, sizes / np.maximum(means[slices], 1e-300) - 1, 0.0)
    # A small slice's own scatter is too unsteady to trust, so the pooled one is its floor.
    pooled = np.sqrt(deviations @ deviations / max(counts.sum() - len(present), 1))
    margins = ndtri((1 + CONFIDENCE) / 2) * pooled / np.sqrt(counts[shown])
    for place, k in enumerate(shown):
        if len(np.unique(evidence.units[slices == k])) >= 5:
            own = evidence.margin(deviations / counts[k], slices == k)
            margins[place] = max(margins[place], own)
    return SpreadProfile(
        name=covariate.name,
        along=covariate.along,
        positions=positions,
        rows=counts[shown],
        size=means[shown],
        low=means[shown] * np.exp(-margins),
        high=means[shown] * np.exp(margins),
        overall=float(sizes[known].mean()),
        weighted=design.weights is not None,
        left_out=len(present) - len(shown),
    )


def _named(evidence: Evidence, design: Design, name: str, along: str | None) -> Covariate:
    """With a numeric column in the user's units."""
    for covariate in evidence.covariates:
        by_role = along in ("fitted", "time") and covariate.along == along
        if by_role or (covariate.name == name and along in (None, covariate.along)):
            numeric = covariate.along == "covariate"
            return covariate.at(design.tested.column(name)) if numeric else covariate
    for source in (design.tested, design):  # one dummy, or a column that only the mean has
        if name in source.names:
            return Covariate(name, "covariate", source.column(name))
    known = listed([covariate.name for covariate in evidence.covariates])
    raise InputError(f"The spread was not tested along {quoted(name)}. Choose one of {known}.")


def _slices(values: Floats | Ints) -> Ints:
    """Runs of about equal numbers of rows. Equal values stay together."""
    count = int(np.clip(np.sqrt(len(values)) / 2, 3, _MOST_SLICES))
    rounded = np.round((values - values.min()) / (np.ptp(values) or 1.0), 12)
    _, inverse, ties = np.unique(rounded, return_inverse=True, return_counts=True)
    if len(ties) <= count:
        return inverse
    return ((np.cumsum(ties) - ties / 2) * count / len(values)).astype(np.int64)[inverse]


def _middle_row(values: Floats | Ints, chosen: np.ndarray) -> int:
    rows = np.flatnonzero(chosen)
    return int(rows[np.argsort(values[rows], kind="stable")[len(rows) // 2]])
