"""How much the spread varies: the noisiest fifth of the rows against the quietest."""

import math
from dataclasses import dataclass

import numpy as np

from npamp_core.arrays import Floats, Singles
from npamp_core.spread.held_out import HeldOutSpread, ranks
from npamp_core.verdict.followup.evidence import CONFIDENCE, Evidence

# Along one normal covariate, a ratio of 1.5 moves its standard error by 4%.
MATTERS = 1.5
_FEWEST_ROWS = 3  # in a fifth
_STANDS_OUT = 2.0  # a row's fitted spread over the median one, or under it


@dataclass(frozen=True)
class Effect:
    r"""How much the spread of the errors varies.

    Attributes
    ----------
    ratio : float
        The errors' standard deviation in the noisiest fifth of the rows, over that in the quietest
        fifth. It is at least 1. Each row is ranked by a model of the spread that did not see it,
        or by the model of clear drivers where that ranks better.
    low, high : float
        A 95% interval.
    size : str
        "small" where `high` is below 1.5, "large" where `low` is above it, and otherwise "unclear".
        "local" stands for either of the first and last where a few rows have a spread far from
        the rest, which fifths cannot show.
    sentence : str
        The ratio in words. After a non-rejection it says what the data leave open.

    Notes
    -----
    With $\hat s_i$ the held-out spread of row $i$, a fifth's standard deviation is taken as
    proportional to $\overline{|r - \operatorname{med} r|} \, (\overline{\hat s^2})^{1/2} /
    \overline{\hat s}$, which heavy tails disturb less than a sum of squares.
    An imperfect ranking can only lower the ratio.
    So `high` is also at least the upper limit for the ranking by the clearest shapes of the fit
    to all rows, which errs the other way. Where the overall p-value is above 0.05, the interval
    starts at 1.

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


def measure_effect(
    evidence: Evidence,
    shapes: Singles,
    spread: HeldOutSpread,
    drivers: Floats | None,
    pvalue: float,
) -> Effect:
    """The figures, without the sentence, which depends on the level. `drivers` is the log spread
    that clear drivers give, and `pvalue` is the verdict's."""
    log_ratio, margin = _log_ratio(evidence, spread.pattern, spread.rank)
    if drivers is not None:
        log_ratio, margin = max(
            (log_ratio, margin), _log_ratio(evidence, drivers, ranks(drivers, drivers))
        )
    whole = spread.whole
    clear = whole.certainty >= min(0.5, whole.certainty.max(initial=0.0))
    pattern = whole.coef[clear] @ shapes[clear]
    hopeful = sum(_log_ratio(evidence, pattern, ranks(pattern, pattern)))
    logs = log_ratio, log_ratio - margin, max(log_ratio + margin, hopeful)
    ratio, low, high = np.exp(np.clip(logs, 0, 20)).tolist()
    # Neither ranking allows for the search among covariates.
    low = 1.0 if pvalue > round(1 - CONFIDENCE, 9) else low
    size = "large" if low > MATTERS else "small" if high < MATTERS else "unclear"
    apart = np.abs(pattern - np.median(pattern)) > np.log(_STANDS_OUT)
    if size != "large" and 0 < apart.mean() < 0.1 and ratio < 2 * MATTERS:
        size = "local"
    return Effect(ratio, low, high, size)


def _top_fifth(rank: Floats) -> Floats:
    """How far each row belongs to it. Ties at its edge share the places that are left."""
    places = len(rank) / 5
    edge = np.sort(rank)[-math.ceil(places)]
    above, at = rank > edge, rank == edge
    return np.asarray(above + at * (places - above.sum()) / at.sum())


def _log_ratio(evidence: Evidence, pattern: Floats, rank: Floats) -> tuple[float, float]:
    """The estimate, and half its interval."""
    errors, spread = np.nan_to_num(evidence.errors), np.exp(pattern)
    known, (noisy, quiet) = evidence.known, np.zeros((2, len(errors)))
    noisy[known], quiet[known] = _top_fifth(rank[known]), _top_fifth(-rank[known])
    if min(noisy.sum(), quiet.sum()) < _FEWEST_ROWS or np.allclose(noisy, quiet):
        return 0.0, np.inf
    log_ratio, influence = 0.0, np.zeros(len(errors))
    for sign, member in ((1, noisy), (-1, quiet)):
        share = member / member.sum()
        # About zero, skewed errors would show the mean's own error, which every fold shares.
        sizes = np.abs(errors - np.quantile(errors, 0.5, weights=share, method="inverted_cdf"))
        mean = max(share @ sizes, 1e-9 * errors.std())
        log_ratio += sign * np.log(mean * np.sqrt(share @ spread**2) / (share @ spread))
        influence += sign * share * (sizes / mean - 1)
    return float(log_ratio), evidence.margin(influence, noisy + quiet > 0)


def effect_sentence(effect: Effect, rejects: bool, weighted: bool) -> str:
    errors = "weighted errors" if weighted else "errors"
    if effect.high > 1e8:
        return f"These data are too few or too coarse to compare the sizes of the {errors}."
    ratio, low, high = (
        times(value, effect.ratio) for value in (effect.ratio, effect.low, effect.high)
    )
    if rejects and effect.ratio > 1:
        return (
            f"{errors.capitalize()} in the noisiest fifth of rows are {ratio} times as large as in "
            f"the quietest (95% interval {low} to {high})."
        )
    return (
        f"The data leave open that {errors} in the noisiest fifth of rows are up to {high} times "
        f"as large as in the quietest."
    )


def size_sentence(effect: Effect) -> str:
    """For the headline of a rejection."""
    ratio, high = times(effect.ratio), times(effect.high)
    where = "between the noisiest and the quietest fifth of rows"
    return {
        "large": f"The effect is large enough to matter: errors differ {ratio}-fold {where}.",
        "small": f"The effect is small: errors differ at most {high}-fold {where}.",
        "local": "A small share of the rows has a spread far from that of the rest.",
        "unclear": (
            "The data cannot tell whether the effect is small or large."
            if (effect.high > 2 * MATTERS and effect.ratio < MATTERS) or effect.ratio <= 1
            else f"The effect may matter: errors differ about {ratio}-fold {where}."
        ),
    }[effect.size]


def times(ratio: float, like: float | None = None) -> str:
    """A ratio, with the digits that tell it from 1, or with those of another."""
    like = like or ratio
    return f"{ratio:,.{2 if like < 1.5 else 1 if like < 20 else 0}f}"
