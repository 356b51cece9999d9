"""The verdict in plain text. A non-rejection is "no evidence", and never a clean bill."""

from collections.abc import Sequence

import numpy as np

from npamp_core.inference.covariate_test import CovariateTest
from npamp_core.quoting import listed, quoted

NO_PROOF = (
    "That does not show that the spread is constant: a weak dependence, or one that is not "
    "monotone in any covariate, could be missed."
)


def headline(pvalue: float, level: float, resamples: int) -> str:
    figure = f"overall p = {pvalue:.3g}"
    if pvalue * (1 + resamples) < 1.5:
        figure += f", the smallest that {resamples:,} resamples can give"
    finding = "evidence" if pvalue <= level else "no evidence"
    return (
        f"There is {finding} at the {100 * level:g}% level that the spread of the errors depends "
        f"on the covariates ({figure})."
    )


def drivers(
    score: CovariateTest, alone: Sequence[str], amp: CovariateTest, given_others: Sequence[str]
) -> list[str]:
    if not alone and not given_others:
        return ["No single covariate stands out after allowing for their number."]
    if score.tested.size == 1:
        return [f"T{_directions(score, alone or given_others)[1:]}."]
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


def fitted_mean(statistic: float, pvalue: float) -> str:
    verb = "grows" if statistic > 0 else "shrinks"
    return f"The spread {verb} with the fitted mean (p = {pvalue:.3g})."


def chance(score: CovariateTest, amp: CovariateTest, level: float) -> str:
    def count(result: CovariateTest) -> str:
        tested = result.tested.size
        rejected = np.count_nonzero(result.pvalue <= level)
        return f"{rejected:,} of {tested:,} (chance gives {round(level * tested, 1):,g} on average)"

    return (
        f"Before adjustment the score test rejects {count(score)}, and the AMP test {count(amp)}."
    )


def next_steps(log_may_help: bool, wide: bool) -> tuple[str, ...]:
    steps = [
        "Plot the residuals against the leading covariates, to rule out a curved mean or a few "
        "wrong values.",
        "Least-squares coefficients stay unbiased, but their usual standard errors do not hold. "
        + (
            "With this many covariates, use a heteroscedasticity-robust debiased lasso or a wild "
            "bootstrap."
            if wide
            else "Report heteroscedasticity-robust (HC3) standard errors, or use a wild bootstrap."
        ),
        "For sharper estimates or for prediction intervals, model the spread: by weighted least "
        "squares, by expectile or quantile regression, or by COSALES.",
    ]
    if log_may_help:
        steps.append(
            "The response is positive and its spread grows with its mean, so try its logarithm."
        )
    return tuple(steps)
