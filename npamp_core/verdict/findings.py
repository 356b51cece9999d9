"""The verdict in plain text. A non-rejection is "no evidence", and never a clean bill."""

from collections.abc import Sequence

import numpy as np

from npamp_core.expectile.covariate_test import CovariateTest
from npamp_core.quoting import listed, quoted
from npamp_core.verdict.looks.base import Finding

NO_PROOF = (
    "That does not show that the spread is constant: a weak dependence, or one of a shape that "
    "none of the looks covers, could be missed."
)
VOLATILITY = (
    "Large errors tend to follow large ones in time. Such volatility clustering is not counted as "
    "a dependence on the covariates, though a driver that changes slowly also causes it."
)
_MOST_SHAPES = 3
_SECOND_SHAPE = 0.2  # of the level: the strongest look has used most of it


def headline(pvalue: float, level: float, resamples: int) -> str:
    figure = f"overall p = {pvalue:.3g}"
    if pvalue * (1 + resamples) < 1.5:
        figure += f", the smallest that {resamples:,} resamples can give"
    finding = "evidence" if pvalue <= level else "no evidence"
    return (
        f"There is {finding} at the {100 * level:g}% level that the spread of the errors depends "
        f"on the covariates ({figure})."
    )


def shapes(looks: Sequence[Finding], level: float, columns: int) -> list[str]:
    """The strongest look, and the strongest at each other place that clearly stands out."""
    if columns == 1:  # the fitted mean is that covariate over again
        own = [look for look in looks if look.along != "fitted" and look.pvalue <= level]
        looks = own or looks
    shown = {(looks[0].along, looks[0].name): looks[0]}
    for look in looks[1:]:
        if look.pvalue <= _SECOND_SHAPE * level and look.along != "many":
            shown.setdefault((look.along, look.name), look)
    return [f"{look.sentence[:-1]} (p = {look.pvalue:.3g})." for look in shown.values()][
        :_MOST_SHAPES
    ]


def linear_mean(linear_rejects: bool, rejects: bool) -> str:
    if linear_rejects == rejects:
        return "The mean is not linear, but the verdict is the same with a linear one."
    if rejects:
        return "The mean is not linear. With a linear one, its misfit would hide the uneven spread."
    return (
        "With a linear mean the test does reject, but bends in the mean can explain that. If you "
        "keep the linear model, its residuals are uneven: report robust standard errors."
    )


def drivers(
    score: CovariateTest, alone: Sequence[str], amp: CovariateTest, given_others: Sequence[str]
) -> list[str]:
    if score.tested.size == 1 or not (alone or given_others):
        return []
    return [
        f"{lead}, {_directions(result, names)}."
        for lead, result, names in (
            ("Taking each covariate alone", score, alone),
            ("Given the other covariates", amp, given_others),
        )
    ]


def _directions(result: CovariateTest, names: Sequence[str]) -> str:
    statistics = dict(zip(result.names, result.statistic, strict=True))
    clauses = []
    for verb, sign in (("grows", 1), ("shrinks", -1)):
        if chosen := [quoted(name) for name in names if sign * statistics[name] > 0]:
            clauses.append(f"{verb} with {listed(chosen, quote=False)}")
    return "the spread " + ", and ".join(clauses) if clauses else "none stands out"


def chance(score: CovariateTest, amp: CovariateTest, level: float) -> str:
    def count(result: CovariateTest) -> str:
        tested = result.tested.size
        rejected = np.count_nonzero(result.pvalue <= level)
        return f"{rejected:,} of {tested:,} (chance gives {round(level * tested, 1):,g} on average)"

    return (
        f"Before adjustment the score test rejects {count(score)}, and the AMP test {count(amp)}."
    )
