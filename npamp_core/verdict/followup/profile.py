"""The errors' standard deviation along one covariate, in slices of the rows."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import gammaincinv

from npamp_core.arrays import Bools, Floats, Ints
from npamp_core.design.structure import Design
from npamp_core.errors import InputError
from npamp_core.quoting import listed, quoted
from npamp_core.spread.covariates import Covariate
from npamp_core.spread.ratio import CONFIDENCE
from npamp_core.spread.slices import mean_by_slice
from npamp_core.verdict.followup.evidence import MOST_LEVELS, Evidence
from npamp_core.verdict.followup.sets import FEWEST_IN_A_LEVEL
from npamp_core.verdict.followup.size import Size

_FEWEST_UNITS = 5  # in a slice, for a variance between them


class Compared(NamedTuple):
    """One of the two sets of rows that give a driver's size."""

    slices: Bools  # those that lie mostly in it
    sd: float


@dataclass(frozen=True)
class SpreadProfile:
    """The errors' root mean square in each slice or level, with a pointwise 95% band."""

    name: str
    along: str  # "covariate", "factor", "fitted", "time" or "units"
    positions: tuple[float, ...] | tuple[str, ...]  # each slice's median, or a label for it
    rows: Ints
    size: Floats
    low: Floats
    high: Floats
    overall: float  # over all rows
    left_out: int  # the middling or small levels of a factor that has too many to draw
    compared: tuple[Compared, ...] = ()  # for a driver: the noisy set, and the quiet one
    errors: str = "errors"  # what they are called


def spread_profile(evidence: Evidence, shown: Covariate, size: Size | None) -> SpreadProfile:
    codes = evidence.slices(shown)
    used = codes >= 0
    codes, squares, values = codes[used], evidence.errors[used] ** 2, shown.values[used]
    means, counts, scatter = mean_by_slice(squares, codes)
    drawn = present = np.flatnonzero(counts)
    sets = [(size.noisy[used], size.noisy_sd), (size.quiet[used], size.quiet_sd)] if size else []
    within = [np.bincount(codes, rows) > counts / 2 for rows, _ in sets]
    positions: tuple[float, ...] | tuple[str, ...]
    if shown.levels:
        drawn = _drawn_levels(means, counts, np.any(within, axis=0))
        positions = tuple(shown.levels[k] for k in drawn)
    elif shown.along == "time":
        middles = (np.quantile(values[codes == k], 0.5, method="lower") for k in drawn)
        positions = tuple(time_label(evidence.design, int(period)) for period in middles)
    elif shown.along in ("factor", "units"):
        positions = tuple(float(k + 1) for k in drawn)
    else:
        positions = tuple(float(np.median(values[codes == k])) for k in drawn)
    # A small slice's own scatter is too unsteady to trust, so the pooled one is its floor.
    variances = scatter**2 / counts[drawn]
    for step, k in enumerate(drawn if evidence.units is not None else ()):
        assert evidence.units is not None
        units = np.unique(evidence.units[used][codes == k], return_inverse=True)[1]
        sums = np.bincount(units, squares[codes == k] / means[k] - 1) / counts[k]
        if len(sums) >= _FEWEST_UNITS:
            variances[step] = max(variances[step], sums @ sums * len(sums) / (len(sums) - 1))
    # A mean square is taken as a gamma variable, as it is for normal errors.
    shapes, tail, sd = np.maximum(1 / variances, 1.5), (1 - CONFIDENCE) / 2, np.sqrt(means[drawn])
    low, high = (sd * np.sqrt(shapes / gammaincinv(shapes, q)) for q in (1 - tail, tail))
    compared = tuple(Compared(own[drawn], sd) for own, (_, sd) in zip(within, sets, strict=True))
    overall, left_out = float(np.sqrt(squares.mean())), len(present) - len(drawn)
    return SpreadProfile(
        shown.name,
        shown.along,
        positions,
        counts[drawn],
        sd,
        low,
        high,
        overall,
        left_out,
        compared,
    )


def _drawn_levels(means: Floats, counts: Ints, compared: Bools) -> Ints:
    """From quiet to noisy. Of too many, those at either end that have rows enough."""
    present = np.flatnonzero(counts)
    order = present[np.argsort(means[present], kind="stable")]
    depth = np.minimum(np.arange(len(order)), np.arange(len(order))[::-1])
    priority = depth + len(order) * (counts[order] < FEWEST_IN_A_LEVEL)
    priority = np.where(np.broadcast_to(compared, counts.shape)[order], -1, priority)
    return order[np.sort(np.argsort(priority, kind="stable")[:MOST_LEVELS])]


def time_label(design: Design, period: int) -> str:
    """As the user gave it."""
    given = design.time if design.time_labels is None else design.time_labels
    label = np.asarray(given, object)[int(np.argmax(design.periods == period))]
    return str(label).removesuffix(" 00:00:00").removesuffix(".0")


def named_covariate(evidence: Evidence, name: str, along: str | None) -> Covariate:
    """As it is shown."""
    design = evidence.design
    for covariate in evidence.covariates:
        by_role = along in ("fitted", "time") and covariate.along == along
        if by_role or (covariate.name == name and along in (None, covariate.along)):
            return evidence.shown(covariate)
    for source in (design.tested, design):  # one dummy, or a column that only the mean has
        if name in source.names:
            return Covariate(name, "covariate", source.column(name))
    known = listed([covariate.name for covariate in evidence.covariates])
    raise InputError(f"The spread was not tested along {quoted(name)}. Choose one of {known}.")
