"""How much the spread varies in all: the noisiest fifth of the rows against the quietest."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from npamp_core.arrays import Floats
from npamp_core.spread.ratio import CONFIDENCE
from npamp_core.spread.slices import outer_fifths
from npamp_core.verdict.followup.evidence import Evidence
from npamp_core.verdict.followup.groups import Driver
from npamp_core.verdict.followup.sets import Sets
from npamp_core.verdict.followup.size import Size, measure

# Along one normal covariate, a ratio of 1.5 moves its standard error by 4%.
MATTERS = 1.5
_FEWEST_ROWS = 3  # in a fifth
_STANDS_OUT = 2.0  # a row's fitted spread over the median one, or under it


@dataclass(frozen=True)
class Effect:
    """How much the spread of the errors varies.

    Attributes
    ----------
    ratio : float
        The residuals' root mean square in the noisiest fifth of the rows, over that in the quietest
        fifth. It is at least 1. With a clear driver, rows are ranked by `sd` in `spread_table()`,
        or by the driver where that parts them further. Otherwise each is ranked by a model of the
        spread that did not see it.
    low, high : float
        A 95% interval.
    size : str
        "small" where `high` is below 1.5, "large" where `low` is above it, and otherwise "unclear".
        "local" stands for either of the first and last where a few rows have a spread far from
        the rest, which fifths cannot show.
    sentence : str
        The ratio in words. After a non-rejection it says what the data leave open.
    noisy_rows, quiet_rows : list
        The two fifths, as labels in `spread_table()`.

    Notes
    -----
    A ranking that saw the rows overstates the ratio, and one that did not understates it. The
    interval runs from the lower limit of the second, or of a driver, to the upper limit of the
    first. Where the overall p-value is above 0.05, it starts at 1.

    Examples
    --------
    >>> import npamp_core as npamp
    >>> engel = npamp.load_example("engel").frame
    >>> effect = npamp.analyze(engel[["income"]], engel["foodexp"]).effect
    >>> effect.size, 2 < effect.low < effect.ratio < effect.high < 8
    ('large', True)
    """

    ratio: float
    low: float
    high: float
    size: str = ""
    sentence: str = ""
    noisy_rows: list[Any] = field(default_factory=list, repr=False, hash=False)
    quiet_rows: list[Any] = field(default_factory=list, repr=False, hash=False)


def overall_size(
    evidence: Evidence, sd: Floats, held_out: Floats, drivers: Sequence[Driver], pvalue: float
) -> tuple[Size, str]:
    """With `Effect.size`. `held_out` ranks each row by a fit that did not see it, `drivers` are the
    clear ones, and `pvalue` is the verdict's."""
    seen, unseen = (_outer_fifths(evidence, rank) for rank in (np.log(sd), held_out))
    wide = [one.size for one in drivers if min(one.size.noisy.mean(), one.size.quiet.mean()) > 0.15]
    size = max([seen, *wide], key=lambda one: one.ratio) if drivers else unseen
    low = min(size.low, max(one.low for one in (unseen, *wide)))
    low = 1.0 if pvalue > round(1 - CONFIDENCE, 9) else max(low, 1.0)
    ratio = max(size.ratio, 1.0)
    high = max(seen.high, ratio, size.high if size.noisy.any() else 1.0)
    label = "large" if low > MATTERS else "small" if high < MATTERS else "unclear"
    apart = np.abs(np.log(sd / np.median(sd))) > np.log(_STANDS_OUT)
    if label != "large" and 0 < apart.mean() < 0.1 and ratio < 2 * MATTERS:
        label = "local"
    return replace(size, ratio=ratio, low=low, high=high), label


def _outer_fifths(evidence: Evidence, rank: Floats) -> Size:
    known = evidence.known
    quiet, noisy = np.zeros((2, len(rank)), np.bool_)
    quiet[known], noisy[known] = outer_fifths(rank[known].round(5))
    if min(noisy.sum(), quiet.sum()) < _FEWEST_ROWS:
        return Size(noisy & False, quiet & False, math.nan, math.nan, 1.0, 1.0, math.inf)
    return measure(evidence, Sets("", noisy, quiet))
