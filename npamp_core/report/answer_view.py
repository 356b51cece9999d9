"""The answer of an analysis, as the page and the report both show it: how much, along what, what
now. `analysis_view` has what stands behind it.
"""

from typing import TYPE_CHECKING

import pandas as pd

from npamp_core.errors import InputError
from npamp_core.quoting import counted, listed
from npamp_core.report.analysis_view import FITTED_MEAN
from npamp_core.report.figures.spread import spread_chart
from npamp_core.report.figures.style import Chart
from npamp_core.report.prose.labels import p_text
from npamp_core.verdict import findings
from npamp_core.verdict.followup.effect import size_sentence

if TYPE_CHECKING:
    from npamp_core.verdict.analysis import Analysis

_MOST_PLOTS = 5
_MOST_NAMED = 4
_COEFFICIENT_LABELS = {
    "term": "Term",
    "estimate": "Estimate",
    "se": "SE",
    "pvalue": "p",
    "robust_se": "Robust SE",
    "robust_pvalue": "Robust p",
    "weighted_estimate": "Weighted estimate",
    "weighted_se": "Weighted SE",
    "weighted_pvalue": "Weighted p",
}


def regression_line(analysis: "Analysis", given_rows: int) -> str:
    """What was regressed on what, with all that was declared about the rows."""
    design = analysis.design

    def columns(names: list[str]) -> str:
        few = len(names) <= _MOST_NAMED
        return listed(names, _MOST_NAMED, quote=False) if few else counted(len(names), "covariate")

    n = len(design.response)
    rows = f"{n:,} rows" if n == given_rows else f"{n:,} of {given_rows:,} rows"
    covariates = columns([design.names[j] for j in design.kept])
    parts = [f"Regression of {design.response_name} on {covariates}", rows]
    roles = {"weights": "weighted by", "clusters": "clustered by", "time": "in the order of"}
    parts += [f"{roles[role]} {name}" for role, name in design.declared_names.items()]
    if design.absorbed:
        parts.append(f"effects of {columns(list(design.absorbed))} absorbed")
    if (spread := design.spread_design) is not None:
        parts.append(f"tested along {columns([spread.names[j] for j in spread.kept])}")
    return "; ".join(parts) + "."


def assumptions(analysis: "Analysis") -> list[str]:
    """What the verdict took otherwise than stated, and the p-value without that. It tests again."""
    lines = []

    def otherwise(pvalue: float) -> str:
        same = (pvalue <= analysis.level) == analysis.rejects
        return f"the verdict {'is the same' if same else 'differs'} (p = {pvalue:.3g})."

    if (linear := analysis.linear_pvalue) is not None:
        terms = listed(analysis.mean_terms, _MOST_NAMED, quote=False)
        lines.append(f"The mean was extended by {terms}. With a linear mean {otherwise(linear)}")
    if (independent := analysis.independent_pvalue) is not None:
        lines.append(
            "The rows were taken as a series in their order. For independent rows "
            + otherwise(independent)
        )
    if (volatility := analysis.volatility_pvalue) is not None and volatility <= analysis.level:
        lines.append(f"{findings.VOLATILITY} Its own test gives {p_text(volatility)}.")
    return lines


def how_much(analysis: "Analysis") -> str:
    effect = analysis.effect
    lead = {"large": "Enough to matter.", "small": "Little.", "local": size_sentence(effect)}
    return f"{lead.get(effect.size, '') if analysis.rejects else ''} {effect.sentence}".strip()


def along_what(analysis: "Analysis") -> list[str]:
    """The driver groups. Where there is none, what the looks that passed the level saw."""
    if not analysis.rejects:
        return [f"No covariate is named, since the test found no evidence. {findings.NO_PROOF}"]
    seen = [
        f"A lead only: {look.sentence[0].lower()}{look.sentence[1:]}"
        for look in analysis.looks
        if look.pvalue <= analysis.level
    ]
    more = [] if analysis.driver_groups() else seen[:_MOST_NAMED]
    return list(dict.fromkeys([*analysis.driver_sentences(), *more]))


def without_rejection(analysis: "Analysis") -> str:
    """What to do after no evidence. It may test again."""
    if (linear := analysis.linear_pvalue) is not None and linear <= analysis.level:
        return findings.linear_mean(linear_rejects=True, rejects=False)
    return "The spread gives no reason to change your model."


def spread_charts(analysis: "Analysis") -> list[Chart]:
    """The spread along each driver. Without one, along what the strongest look saw."""
    groups = analysis.driver_groups()[:_MOST_PLOTS]
    if groups:
        places = dict.fromkeys((group.names[0], group.along) for group in groups)
        return [spread_chart(analysis.spread_profile(*place)) for place in places]
    for look in analysis.looks:
        try:
            return [spread_chart(analysis.spread_profile(look.name, look.along))]
        except InputError:  # a look at many covariates together has no one axis
            continue
    return [spread_chart(analysis.spread_profile(along="fitted"))]


def leading_position(analysis: "Analysis") -> int:
    """Where the leading driver stands among the tested columns, or else `FITTED_MEAN`."""
    design = analysis.design.tested
    usable = {design.names[j]: j for j in design.kept.tolist()}
    leads = [group.names[0] for group in analysis.driver_groups()[:1]]
    leads = leads or [look.name for look in analysis.looks[:1]]
    return next((usable[name] for name in leads if name in usable), FITTED_MEAN)


def coefficient_table(analysis: "Analysis") -> pd.DataFrame:
    table = analysis.coefficients().reset_index()
    return table[list(_COEFFICIENT_LABELS)].rename(columns=_COEFFICIENT_LABELS)


def coefficient_reading(analysis: "Analysis") -> str:
    return (
        "Your linear model, as you stated it. SE is the standard error. "
        f"Robust errors ({analysis.mean.rows.robust.label}) hold whatever the spread. The weighted "
        "fit gives noisy rows less say, and its errors are robust too."
    )
