"""The answer of an analysis, as the page and the report both show it: how much, along what, what
now. `analysis_view` has what stands behind it.
"""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import pandas as pd

from npamp_core.errors import InputError
from npamp_core.mean.catalogue import linear
from npamp_core.mean.fitted import fit_mean
from npamp_core.mean.workspace import Workspace
from npamp_core.quoting import counted, listed, percent, quoted
from npamp_core.report.analysis_view import FITTED_MEAN
from npamp_core.report.figures.detectable import detectable_chart
from npamp_core.report.figures.residuals import residual_chart
from npamp_core.report.figures.spread import spread_chart
from npamp_core.report.figures.style import Chart
from npamp_core.report.prose.headers import COEFFICIENT_LABELS

if TYPE_CHECKING:
    from npamp_core.spread.chosen import Intervals
    from npamp_core.verdict.analysis import Analysis

_MOST_PLOTS = 5
_MOST_NAMED = 4


def regression_line(analysis: "Analysis", given_rows: int) -> str:
    """What was regressed on what, with all that was declared about the rows."""
    design = analysis.design

    def columns(names: Sequence[str]) -> str:
        few = len(names) <= _MOST_NAMED
        return listed(names, _MOST_NAMED, quote=False) if few else counted(len(names), "covariate")

    n = len(design.response)
    rows = f"{n:,} rows" if n == given_rows else f"{n:,} of {given_rows:,} rows"
    covariates = columns(design.kept_names)
    law = design.given.law if design.given else ""
    kind = f"{law} regression".strip()
    parts = [f"{kind[0].upper()}{kind[1:]} of {design.response_name} on {covariates}", rows]
    roles = {"weights": "weighted by", "clusters": "clustered by", "time": "in the order of"}
    roles["predictions"] = "predicted by"
    parts += [f"{roles[role]} {name}" for role, name in design.declared_names.items()]
    if analysis.is_reweighted:
        parts.append("weighted by the fitted spread")
    if design.absorbed:
        parts.append(f"effects of {columns([*design.absorbed])} absorbed")
    if (spread := design.spread_design) is not None:
        parts.append(f"tested along {columns(spread.kept_names)}")
    return "; ".join(parts) + "."


def spread_charts(analysis: "Analysis") -> list[Chart]:
    """The spread along each driver. Without one, along what the strongest look saw, and after no
    evidence first what could have been seen. A misfit shows in the stated model's residuals."""
    if analysis.conclusion == "binary":
        return [spread_chart(analysis.spread_profile(*_fitted_or_first(analysis)))]
    if analysis.conclusion == "misfit":
        return [_misfit_chart(analysis)]
    first = [] if analysis.rejects else [detectable_chart(analysis)]
    groups = analysis.driver_groups()[:_MOST_PLOTS]
    if groups:
        places = dict.fromkeys((group.names[0], group.along) for group in groups)
        return [spread_chart(analysis.spread_profile(*place)) for place in places]
    for look in analysis.looks:
        try:
            return [*first, spread_chart(analysis.spread_profile(look.name, look.along))]
        except InputError:  # a look at many covariates together has no one axis
            continue
    return first or [spread_chart(analysis.spread_profile(*_fitted_or_first(analysis)))]


def _fitted_or_first(analysis: "Analysis") -> tuple[str, str]:
    covariates = analysis.followup.evidence.covariates
    chosen = next((one for one in covariates if one.along == "fitted"), covariates[0])
    return chosen.name, chosen.along


def _misfit_chart(analysis: "Analysis") -> Chart:
    design, taus = analysis.design, analysis.options.contrasts[0]
    workspace = Workspace(design)
    residuals, fitted = analysis.residuals, analysis.fitted
    if not design.given:
        residuals = fit_mean(
            workspace, linear, analysis.options.seed, analysis.mean.dependence
        ).residuals
        fitted = design.response - residuals
    term = "".join(analysis.mean_terms[:1])
    name = next((name for name in design.kept_names if quoted(name) in term), "")
    x = design.column(name) if name else fitted
    levels = taus[0], taus[-1]
    return residual_chart(
        x, residuals, name or "the fitted mean", levels, row_labels=design.row_labels
    )


def leading_position(analysis: "Analysis") -> int:
    """Where the leading driver stands among the tested columns, or else `FITTED_MEAN`."""
    design = analysis.design.tested
    usable = {design.names[j]: j for j in design.kept.tolist()}
    leads = [group.names[0] for group in analysis.driver_groups()[:1]]
    leads = leads or [look.name for look in analysis.looks[:1]]
    return next((usable[name] for name in leads if name in usable), FITTED_MEAN)


def coefficients(analysis: "Analysis") -> pd.DataFrame:
    """A fit with fitted weights is not shown weighted a second time."""
    table = analysis.coefficients()
    return table.filter(regex="^(?!weighted)") if analysis.is_reweighted else table


def coefficient_table(analysis: "Analysis") -> pd.DataFrame:
    table = coefficients(analysis).reset_index()
    return table.filter(list(COEFFICIENT_LABELS)).rename(columns=COEFFICIENT_LABELS)


def coefficient_reading(analysis: "Analysis") -> str:
    robust = f"Robust errors ({analysis.mean.dependence.robust.label}) hold whatever the spread."
    if analysis.is_reweighted:
        return (
            "Weighted least squares, with weights from the fitted spread. SE, the standard error, "
            f"takes them as known. {robust}"
        )
    model = "Your linear model" + ", with your weights" * (analysis.design.weights is not None)
    return (
        f"{model}. SE is the standard error. {robust} The weighted fit gives noisy rows less say, "
        "and its errors are robust too."
    )


def spread_table(analysis: "Analysis") -> pd.DataFrame:
    """After fitted weights: those that were used, and not a second round's."""
    table, weights = analysis.spread_table(), analysis.design.weights
    if analysis.is_reweighted and weights is not None:
        return table.assign(sd=weights**-0.5, weight=weights)
    return table


def intervals_line(intervals: "Intervals") -> str:
    table = intervals.table
    line = (
        f"{percent(intervals.coverage)} prediction intervals of {quoted(intervals.response)} for "
        f"{counted(int(table['low'].count()), 'new row')}."
    )
    if "observed" in table and len(known := table.dropna()):
        held = known["observed"].between(known["low"], known["high"])
        line += f" They hold {held.sum():,} of {counted(len(known), 'observed value')}."
    return line
