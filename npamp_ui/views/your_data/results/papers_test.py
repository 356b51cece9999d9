"""The paper's test: its p-value map, QQ-plot, trace and slopes, and every covariate's result."""

from collections.abc import Hashable

import numpy as np
import streamlit as st

from npamp_core.arrays import Progress
from npamp_core.quoting import quoted
from npamp_core.report import analysis_view as view
from npamp_core.report.answer_view import leading_position
from npamp_core.report.figures.fits import fit_chart
from npamp_core.report.figures.slopes import slopes_chart
from npamp_core.report.figures.statistics import pairs_map
from npamp_core.report.prose import labels
from npamp_core.selection.selection import Selection
from npamp_core.verdict.analysis import Analysis
from npamp_ui.shell import jobs
from npamp_ui.shell.text import plain
from npamp_ui.views.your_data.results.details import explain
from npamp_ui.widgets import controls
from npamp_ui.widgets.charts import reveal, scroll_if_asked, show_chart
from npamp_ui.widgets.covariate_table import show_covariates
from npamp_ui.widgets.display import show_table, table_downloads, trace_control
from npamp_ui.widgets.slopes_table import show_slopes_table

_PICKED = "residuals-against"
_LONGEST_MENU = 2000


def show(analysis: Analysis, data: Selection, key: Hashable, *, is_open: bool) -> None:
    """Closed, it draws only the controls that a link can set."""
    head = st.container(horizontal=True, vertical_alignment="center")
    with head:
        test = controls.choice(
            "shown",
            "Test",
            {"amp": "Given the others (AMP)", "score": "Each alone (score)"},
            "amp",
            help="Each asks a narrower question than the verdict.",
            style="buttons",
            labelled=False,
        )
    body = st.container()
    has_qq_plot = analysis.design.tested.kept.size >= view.FEWEST_FOR_A_QQ_PLOT
    if has_qq_plot:
        for_map = st.container()
        for_qq_plot, for_trace = st.columns(2, gap="medium")
    else:
        for_map, for_trace = st.columns(2, gap="medium")
        for_qq_plot = for_map
    for_trace_plot = for_trace.container()
    with for_trace:
        trace = trace_control()
    if not is_open:
        return
    with body:
        _run_tests(analysis, key)
    head.markdown(plain("; ".join(view.driver_lines(analysis, test, data.meanings))))
    position = _position(analysis, key)
    with for_map:
        hint = "Click a point for its slopes by level and its residuals."
        show_chart(view.map_chart(analysis, test), "pvalue-map", _pick, hint)
    with for_qq_plot:
        if analysis.tests[test].tested.size >= view.FEWEST_FOR_A_QQ_PLOT:
            show_chart(view.statistics_chart(analysis, test), "qq-plot")
        else:
            st.caption(f"A QQ-plot needs {view.FEWEST_FOR_A_QQ_PLOT} covariates or more.")
    with for_trace_plot:
        show_chart(fit_chart(analysis.amp.fits, trace), "amp-trace")
    _show_covariate(analysis, position)
    said = [labels.QUESTIONS[test].meaning, view.LIST_READING, view.chance_line(analysis, test)]
    st.markdown(plain(" ".join(said)))
    table = view.covariate_table(analysis, test, data.meanings)
    show_covariates(table, labels.ranked(analysis.tests[test]), f"covariates-{test}", _pick)
    if analysis.options.pairs:
        _show_pairs(analysis)
    explain(["AMP, τ, expectile and QQ-plot"])


def _show_covariate(analysis: Analysis, position: int) -> None:
    """Its slopes by level beside its residuals. The fitted mean has no slopes of its own."""
    with st.container(key="place-covariate"):
        _residual_control(analysis, position)
        for_slopes, for_residuals = st.columns(2, gap="medium")
    scroll_if_asked("covariate")
    with for_residuals:
        show_chart(view.residuals_chart(analysis, position), "residuals")
    amp = analysis.amp
    name = amp.strongest if position == view.FITTED_MEAN else amp.names[position]
    with for_slopes:
        if np.isnan(amp.statistic[amp.names.index(name)]):
            st.caption(plain(f"{quoted(name)} was screened out, so it has no slopes."))
            return
        show_chart(slopes_chart(amp, name, analysis.level), "slopes")
    with st.expander("The slopes as a table"):
        show_slopes_table(amp, name, analysis.level)


def _run_tests(analysis: Analysis, key: Hashable) -> None:
    def work(progress: Progress) -> object:
        progress(0.1, "Running the AMP test")
        return analysis.tests

    jobs.compute("amp", key, work)


def picked(key: Hashable) -> int | None:
    """The covariate in the residual plot, once that has been drawn for this analysis."""
    position = st.session_state.get(_PICKED)
    is_current = st.session_state.get("_picked_for") == key and isinstance(position, int)
    return position if is_current else None


def _position(analysis: Analysis, key: Hashable) -> int:
    """The covariate in the residual plot. A new analysis starts at its leading driver."""
    design = analysis.design.tested
    if st.session_state.get("_picked_for") != key or _PICKED not in st.session_state:
        st.session_state["_picked_for"] = key
        st.session_state[_PICKED] = leading_position(analysis)
    if isinstance(typed := st.session_state[_PICKED], str):
        usable = {design.names[j]: j for j in design.kept.tolist()}
        if typed not in usable:
            st.toast(plain(f"No covariate in the analysis is named {quoted(typed)}."))
        st.session_state[_PICKED] = usable.get(typed, view.FITTED_MEAN)
    return int(st.session_state[_PICKED])


def _pick(position: int) -> None:
    st.session_state[_PICKED] = position
    reveal("covariate")


def _residual_control(analysis: Analysis, position: int) -> None:
    """A long menu slows every redraw, so past a limit it lists the strongest and takes a name."""
    names, usable = analysis.design.tested.names, analysis.design.tested.kept
    is_long = usable.size > _LONGEST_MENU
    listed = labels.ranked(analysis.score)[:_LONGEST_MENU] if is_long else usable
    st.selectbox(
        "Slopes and residuals of",
        dict.fromkeys([view.FITTED_MEAN, *listed.tolist(), position]),
        format_func=lambda j: "(the fitted mean)" if j == view.FITTED_MEAN else names[j],
        key=_PICKED,
        persist_state="session",
        accept_new_options=is_long,
        width=360,
        help="Any covariate: type its name. The residuals are those of the fit of the mean.",
    )


def _show_pairs(analysis: Analysis) -> None:
    show_chart(pairs_map(analysis.pairs, analysis.level), "pairs-map")
    overlaps = analysis.overlaps()
    st.markdown("**Overlaps**")
    show_table(overlaps.reset_index(), view.OVERLAPS_READING)
    table_downloads(overlaps, "overlaps")
