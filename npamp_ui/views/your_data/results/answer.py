"""The answer and its plot, and under them the parts that a visitor may open."""

from collections.abc import Hashable
from dataclasses import replace
from functools import partial

import streamlit as st

from npamp_core.arrays import Progress
from npamp_core.quoting import quoted
from npamp_core.report import analysis_view, answer_view
from npamp_core.report.export.reports import analysis_report, repeating_script
from npamp_core.report.figures.style import Chart
from npamp_core.report.prose.checks import Check
from npamp_core.report.prose.methods import is_wide
from npamp_core.verdict.analysis import Analysis
from npamp_ui.shell import jobs
from npamp_ui.shell.text import plain
from npamp_ui.views.your_data.model import Data
from npamp_ui.views.your_data.results import (
    details,
    new_rows,
    overrules,
    papers_test,
    remedies,
    what_to_do,
)
from npamp_ui.widgets.charts import reveal, scroll_if_asked, show_chart
from npamp_ui.widgets.display import report_downloads, show_verdict

PAPERS_TEST = "The paper's test"
PARTS = ["What to do", PAPERS_TEST, "Predict new rows", "Details"]
_FIRST_PLOT_HEIGHT = 250  # so that the names of the parts are within a window of 680 pixels


def show_answer(analysis: Analysis, data: Data, key: Hashable) -> None:
    """The verdict shows first. What takes longer fills its place when it is ready."""
    at_level = key, analysis.level
    headline = jobs.compute("headline", at_level, lambda _: analysis.headline(size=False))
    left, right = st.container(key="place-answer").columns(2, gap="medium")
    with left, show_verdict(headline, analysis.conclusion != "no_evidence"):
        remedies.show_applied(analysis, data)
        said = st.container(gap="xsmall")
        _show_footing(analysis, data, key)
    scroll_if_asked("answer")
    with said:
        lines, warnings = jobs.compute("steps", at_level, partial(_weigh, analysis))
        for line in lines:
            st.markdown(plain(line))
        overrules.show_questions(analysis, data)
        if warnings:
            what = "warning" if len(warnings) == 1 else f"{len(warnings)} warnings"
            st.markdown(f":material/warning: **Read the {what} below.**")
    remedies.show_warnings(warnings, analysis, data)
    with right:
        first, *others = jobs.compute("follow-up", at_level, partial(_measure, analysis))
        show_chart(_lower(first), "spread")

    names = [PAPERS_TEST, *(n for n in PARTS if n != PAPERS_TEST)] if is_wide(analysis) else PARTS
    with st.container(key="place-parts"):
        opened = PAPERS_TEST if analysis.options.pairs else None
        tabs = st.tabs(names, default=opened, key="part", on_change=partial(reveal, "parts"))
    scroll_if_asked("parts")
    advice, papers, predictions, grounds = (tabs[names.index(name)] for name in PARTS)
    with papers:
        top = st.container()
        papers_test.show(analysis, data.selection, key, is_open=bool(papers.open))
        if papers.open and (line := analysis_view.why_it_differs(analysis)):
            top.markdown(plain(line))
    with predictions:
        new_rows.show(analysis, data.selection, is_open=bool(predictions.open))
    if advice.open:
        with advice:
            remedies.show_offers(analysis, data)
            what_to_do.show(analysis, data, key, lines)
    elif grounds.open:
        with grounds:
            details.show(analysis, data, key, others)


def _measure(analysis: Analysis, progress: Progress) -> list[Chart]:
    progress(0.1, "Drawing the spread")
    return answer_view.spread_charts(analysis)


def _weigh(analysis: Analysis, progress: Progress) -> tuple[list[str], list[Check]]:
    progress(0.1, "Measuring how much the spread varies, or could")
    lines = analysis.answer.findings()
    progress(0.5, "Weighing what to do")
    lines = [*lines, *analysis.answer.what_to_do(), *analysis.answer.notices()]
    return lines, [check for check in analysis.warnings if check.name != "fitted_weights"]


def _lower(chart: Chart) -> Chart:
    layout = chart.spec["layout"] | {"height": _FIRST_PLOT_HEIGHT}
    return replace(chart, spec=chart.spec | {"layout": layout})


def _show_footing(analysis: Analysis, data: Data, key: Hashable) -> None:
    selection, lies = data.selection, data.selection.response_from
    line = answer_view.regression_line(analysis, len(data.source.table.frame))
    if lies.place != "table":
        line += f" The response is from {quoted(lies.file or lies.reading['part'])}."
    st.caption(plain(line))
    picked, intervals = papers_test.picked(key), new_rows.for_the_report(analysis, selection)
    terms = what_to_do.variance_terms(data)
    report_downloads(
        lambda: analysis_report(analysis, selection, picked, intervals(), terms).to_html(),
        lambda: repeating_script(analysis, selection, intervals(), terms),
    )
