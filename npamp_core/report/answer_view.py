"""The answer of an analysis, as the page and the report both show it: how much, along what, what
now. `analysis_view` has what stands behind it.
"""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

import pandas as pd

from npamp_core.errors import InputError
from npamp_core.quoting import counted, listed, percent, quoted
from npamp_core.report.analysis_view import (
    FITTED_MEAN,
    map_chart,
    residuals_chart,
    statistics_chart,
)
from npamp_core.report.figures.detectable import detectable_chart
from npamp_core.report.figures.fits import fit_chart
from npamp_core.report.figures.looks import looks_chart
from npamp_core.report.figures.residuals import residual_chart
from npamp_core.report.figures.spread import spread_chart
from npamp_core.report.figures.style import Chart
from npamp_core.report.prose.headers import COEFFICIENT_LABELS
from npamp_core.report.prose.wording import row_name
from npamp_core.spread.covariates import FITTED_MEAN as FITTED_MEAN_NAME
from npamp_core.verdict.plan.specify import with_linear_mean

if TYPE_CHECKING:
    from npamp_core.spread.chosen import Intervals
    from npamp_core.verdict.analysis import Analysis
    from npamp_core.verdict.followup.variance_model import VarianceModel

PLOTS = ("answer", "spread", "residuals", "map", "qq", "trace", "slopes", "looks", "power")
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


def spread_charts(analysis: "Analysis", most: int = _MOST_PLOTS) -> list[Chart]:
    """The answer's plots. After no evidence, the first is what could have been seen. A misfit shows
    in the stated model's residuals."""
    if analysis.conclusion == "misfit":
        return [_misfit_chart(analysis)]
    blind = analysis.conclusion == "no_evidence" and not analysis.turns_on_order
    return [*([detectable_chart(analysis)] if blind else []), *_profiles(analysis, most)]


def _profiles(analysis: "Analysis", most: int) -> list[Chart]:
    """The spread along each driver, or else where the strongest component test found most."""
    if groups := analysis.driver_groups()[:most]:
        return [spread_chart(analysis.spread_profile(g.names[0], g.along)) for g in groups]
    for look in () if analysis.conclusion == "binary" else analysis.looks:
        with suppress(InputError):  # a test of many covariates together has no one axis
            return [spread_chart(analysis.spread_profile(look.name, look.along))]
    return [spread_chart(analysis.spread_profile(*_fitted_or_first(analysis)))]


def _fitted_or_first(analysis: "Analysis") -> tuple[str, str]:
    covariates = analysis.followup.evidence.covariates
    chosen = next((one for one in covariates if one.along == "fitted"), covariates[0])
    return chosen.name, chosen.along


def _misfit_chart(analysis: "Analysis") -> Chart:
    design, taus = analysis.design, analysis.options.contrasts[0]
    residuals, fitted = analysis.residuals, analysis.fitted
    if not design.given:
        residuals = with_linear_mean(analysis.plan).mean.residuals
        fitted = design.response - residuals
    term = "".join(analysis.mean_terms[:1])
    name = next((name for name in design.kept_names if quoted(name) in term), "")
    x = design.column(name) if name else fitted
    levels = taus[0], taus[-1]
    chart = residual_chart(
        x,
        residuals,
        name or "the fitted mean",
        levels,
        row_name=partial(row_name, design, briefly=True),
    )
    return replace(chart, title=f"The stated model's {chart.title[0].lower()}{chart.title[1:]}")


def plot(analysis: "Analysis", kind: str, name: str | None = None) -> Chart:
    """One of `PLOTS`, but for the slopes. `name` is the covariate of "spread" or "residuals"."""
    if kind == "answer" and name is None:
        return spread_charts(analysis, 1)[0]
    if kind in ("answer", "spread"):
        return spread_chart(analysis.spread_profile(name)) if name else _profiles(analysis, 1)[0]
    if kind == "residuals":
        design = analysis.design.tested
        if name is None or name == FITTED_MEAN_NAME:
            return residuals_chart(analysis, FITTED_MEAN if name else leading_position(analysis))
        design.column(name)  # which refuses an unknown one
        return residuals_chart(analysis, design.names.index(name))
    if kind == "looks":
        return looks_chart(analysis)
    if kind == "power":
        return detectable_chart(analysis)
    if kind == "trace":
        return fit_chart(analysis.amp.fits)
    return (map_chart if kind == "map" else statistics_chart)(analysis, "amp")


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
    return with_headers(coefficients(analysis))


def with_headers(table: pd.DataFrame) -> pd.DataFrame:
    return table.reset_index().filter(list(COEFFICIENT_LABELS)).rename(columns=COEFFICIENT_LABELS)


def variance_table(model: "VarianceModel") -> pd.DataFrame:
    headers = COEFFICIENT_LABELS | {"low": "95% from", "high": "95% to"}
    return model.to_frame().reset_index().rename(columns=headers)


def coefficient_reading(analysis: "Analysis") -> str:
    robust = f"Robust errors ({analysis.mean.dependence.robust.label}) hold whatever the spread."
    if analysis.is_reweighted:
        return (
            "Weighted least squares, with weights from the fitted spread. SE, the standard error, "
            f"takes them as known. {robust}"
        )
    if analysis.design.given:
        return f"Your model, on the scale of its link. SE is its own standard error. {robust}"
    model = (
        "Your mixed model, by generalised least squares"
        if analysis.design.random_effects
        else "Your linear model"
    )
    model += ", with your weights" * (analysis.design.weights is not None)
    return (
        f"{model}. SE is the standard error. {robust} The weighted fit gives noisy rows less "
        "weight, and its errors are robust too."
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
