"""The answer, top to bottom: is it uneven, how much, along what, and what now."""

from collections.abc import Hashable
from dataclasses import replace
from functools import partial

import streamlit as st
from streamlit.delta_generator import DeltaGenerator

from npamp_core.arrays import Progress
from npamp_core.report import analysis_view, answer_view
from npamp_core.report.export.reports import analysis_report, repeating_script
from npamp_core.report.export.tables import to_csv
from npamp_core.report.figures.style import Chart
from npamp_core.report.prose import labels
from npamp_core.verdict.analysis import Analysis
from npamp_ui.shell import jobs
from npamp_ui.shell.text import plain, show_list
from npamp_ui.views.your_data.results import details, remedies
from npamp_ui.views.your_data.upload import Data
from npamp_ui.widgets.charts import show_chart
from npamp_ui.widgets.display import download, report_downloads, show_verdict, table_downloads

_FIRST_PLOT_HEIGHT = 270  # with its title and caption, it ends within a window of 720 pixels
_MOST_TABLE_ROWS = 10


def show_answer(analysis: Analysis, data: Data, key: Hashable) -> None:
    """The verdict shows at once. What takes longer fills its place when it is ready."""
    left, right = st.columns(2, gap="medium")
    with left:
        with show_verdict(analysis.headline(size=False), analysis.rejects):
            size = st.container()
            _show_footing(analysis, data, key)
        assumed = st.container(key="assumed")
    remedies.show_warnings(analysis, data)
    remedies.show_offers(analysis, data)
    with right:
        jobs.compute("follow-up", key, partial(_measure, analysis))
        first, *others = answer_view.spread_charts(analysis)
        show_chart(_lower(first), "spread")
    size.markdown(f"**How much?** {plain(answer_view.how_much(analysis))}")
    _show_along_what(analysis, data, others)
    steps = _show_what_now(analysis, key)
    details.show_details(analysis, data.selection, key)
    with assumed:
        jobs.compute("assumptions", key, partial(_test_otherwise, analysis))
        for line in answer_view.assumptions(analysis):
            st.caption(plain(line))
    with steps:
        jobs.compute("advice", (key, analysis.level), analysis.advice)
        remedies.show_advice(analysis, data)


def _measure(analysis: Analysis, progress: Progress) -> None:
    progress(0.1, "Measuring how much the spread varies, and along what")
    analysis.driver_groups()
    answer_view.how_much(analysis)


def _fit_coefficients(analysis: Analysis, progress: Progress) -> None:
    progress(0.1, "Fitting your coefficients")
    analysis.coefficient_sentences()


def _test_otherwise(analysis: Analysis, progress: Progress) -> None:
    progress(0.1, "Testing again with a linear mean or independent rows, for comparison")
    answer_view.assumptions(analysis)


def _lower(chart: Chart) -> Chart:
    layout = chart.spec["layout"] | {"height": _FIRST_PLOT_HEIGHT}
    return replace(chart, spec=chart.spec | {"layout": layout})


def _show_footing(analysis: Analysis, data: Data, key: Hashable) -> None:
    selection, warnings = data.selection, len(analysis.checks)
    if warnings:
        what = "warning" if warnings == 1 else f"{warnings} warnings"
        st.markdown(f":material/warning: **Read the {what} below.**")
    st.caption(plain(answer_view.regression_line(analysis, len(data.source.table.frame))))
    picked = details.picked(key)
    report_downloads(
        lambda: analysis_report(analysis, selection, picked).to_html(),
        partial(repeating_script, analysis, selection),
    )


def _show_along_what(analysis: Analysis, data: Data, charts: list[Chart]) -> None:
    st.header("Along what?", anchor=False)
    show_list(answer_view.along_what(analysis))
    for start in range(0, len(charts), 2):
        for k, column in zip(range(start, len(charts)), st.columns(2, gap="medium"), strict=False):
            with column:
                show_chart(charts[k], f"spread-{k + 2}")
    for column, test in zip(st.columns(2, border=True), ("amp", "score"), strict=True):
        with column:
            st.markdown(f"**{labels.QUESTIONS[test].title}**")
            st.caption(labels.QUESTIONS[test].meaning)
            show_list(analysis_view.driver_lines(analysis, test, data.selection.meanings))
    st.caption(analysis_view.LISTS_READING)


def _show_what_now(analysis: Analysis, key: Hashable) -> DeltaGenerator:
    """Returns the place for the advice."""
    st.header("What now?", anchor=False)
    steps = st.container()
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
