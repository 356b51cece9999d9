"""The answer, top to bottom: is it uneven, how much, along what, and what now."""

from collections.abc import Hashable
from dataclasses import replace
from functools import partial

import streamlit as st
from streamlit.delta_generator import DeltaGenerator

from npamp_core.arrays import Progress
from npamp_core.report import answer_view
from npamp_core.report.export.reports import analysis_report, repeating_script
from npamp_core.report.export.tables import to_csv
from npamp_core.report.figures.style import Chart
from npamp_core.verdict.analysis import Analysis
from npamp_core.verdict.checks import Check
from npamp_ui.shell import jobs
from npamp_ui.shell.text import plain, show_list
from npamp_ui.views.your_data.results import details, remedies
from npamp_ui.views.your_data.upload import Data
from npamp_ui.widgets.charts import show_chart
from npamp_ui.widgets.display import download, report_downloads, show_verdict, table_downloads

_FIRST_PLOT_HEIGHT = 270  # with its title and caption, it ends within a window of 720 pixels
_MOST_TABLE_ROWS = 10


def show_answer(analysis: Analysis, data: Data, key: Hashable) -> None:
    """The verdict shows first. What takes longer fills its place when it is ready."""
    at_level = key, analysis.level
    headline = jobs.compute("headline", at_level, lambda _: analysis.headline(size=False))
    left, right = st.columns(2, gap="medium")
    with left, show_verdict(headline, analysis.conclusion != "no_evidence"):
        said = st.container(gap="xsmall")
        _show_footing(analysis, data, key)
    with right:
        first, *others = jobs.compute("follow-up", at_level, partial(_measure, analysis))
        show_chart(_lower(first), "spread")
    with said:
        for line in analysis._answer.findings():
            st.markdown(plain(line))
        steps, warnings = jobs.compute("steps", at_level, partial(_weigh, analysis))
        for line in steps:
            st.markdown(plain(line))
        if warnings:
            what = "warning" if len(warnings) == 1 else f"{len(warnings)} warnings"
            st.markdown(f":material/warning: **Read the {what} below.**")
    remedies.show_warnings(warnings, analysis, data)
    remedies.show_offers(warnings, data)
    _show_other_charts(others)
    advice = _show_what_now(analysis, key)
    details.show_details(analysis, data.selection, key)
    with advice:
        jobs.compute("advice", at_level, analysis.advice)
        remedies.show_advice(analysis, data, steps)


def _measure(analysis: Analysis, progress: Progress) -> list[Chart]:
    progress(0.1, "Measuring how much the spread varies, or could")
    return answer_view.spread_charts(analysis)


def _weigh(analysis: Analysis, progress: Progress) -> tuple[list[str], tuple[Check, ...]]:
    progress(0.1, "Weighing what to do")
    return analysis._answer.what_to_do(), analysis.warnings


def _fit_coefficients(analysis: Analysis, progress: Progress) -> None:
    progress(0.1, "Fitting your coefficients")
    analysis.coefficient_sentences()


def _lower(chart: Chart) -> Chart:
    layout = chart.spec["layout"] | {"height": _FIRST_PLOT_HEIGHT}
    return replace(chart, spec=chart.spec | {"layout": layout})


def _show_footing(analysis: Analysis, data: Data, key: Hashable) -> None:
    selection = data.selection
    st.caption(plain(answer_view.regression_line(analysis, len(data.source.table.frame))))
    picked = details.picked(key)
    report_downloads(
        lambda: analysis_report(analysis, selection, picked).to_html(),
        partial(repeating_script, analysis, selection),
    )


def _show_other_charts(charts: list[Chart]) -> None:
    for start in range(0, len(charts), 2):
        for k, column in zip(range(start, len(charts)), st.columns(2, gap="medium"), strict=False):
            with column:
                show_chart(charts[k], f"spread-{k + 2}")


def _show_what_now(analysis: Analysis, key: Hashable) -> DeltaGenerator:
    """Returns the place for the advice."""
    st.header("What now?", anchor=False)
    steps = st.container()
    if not analysis.design.given:
        st.markdown("**Does it change your conclusions?**")
    jobs.compute("coefficients", key, partial(_fit_coefficients, analysis))
    show_list(analysis.coefficient_sentences())
    if analysis.has_coefficients:
        table = answer_view.coefficient_table(analysis)
        details.show_frame(table, _MOST_TABLE_ROWS, "Your coefficients and their standard errors")
        st.caption(answer_view.coefficient_reading(analysis))
    with st.container(horizontal=True):
        if analysis.has_coefficients:
            with st.container(width="content"):
                table_downloads(table, "coefficients")
        download(
            "Each row's spread and weight",
            lambda: to_csv(analysis.spread_table()),
            "spread-and-weights.csv",
            "text/csv",
            help="A CSV file with each row's fitted mean, residual, standard deviation and weight.",
        )
    return steps
