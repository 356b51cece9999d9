"""What stands behind the answer. Each fold is drawn only once it is opened."""

from collections.abc import Hashable, Iterable
from functools import partial
from typing import Any

import streamlit as st

from npamp_core.report import analysis_view as view
from npamp_core.report.export.reports import methods_paragraph
from npamp_core.report.export.tables import to_csv
from npamp_core.report.figures.style import Chart
from npamp_core.report.prose import glossary, methods
from npamp_core.report.prose.comparison import remarks
from npamp_core.report.prose.full_answer import beside_the_plan, plan_lines
from npamp_core.verdict.analysis import Analysis
from npamp_ui.shell import jobs
from npamp_ui.shell.text import plain, show_list
from npamp_ui.views.your_data.model import Data
from npamp_ui.views.your_data.results import overrules
from npamp_ui.widgets.charts import show_chart
from npamp_ui.widgets.display import download, show_table


def show(analysis: Analysis, chosen: Data, key: Hashable, charts: list[Chart]) -> None:
    data = chosen.selection
    with (fold := _fold("notes", "What was done to the data, and what ran")):
        if fold.open:
            notes = [*data.notes, *jobs.compute("notes", key, lambda _: analysis.notes)]
            show_list(notes)
            explain(notes)
            dropped_rows_button(analysis, "dropped-rows.csv")
    with (fold := _fold("plan", "The plan: each choice of method, and why")):
        if fold.open:
            overrules.show_plan(analysis, chosen)
            explain(plan_lines(analysis))
    if charts:
        with (fold := _fold("plots", "More plots of the spread")):
            if fold.open:
                _show_charts(charts)
    with (fold := _fold("looks", "How the verdict was reached")):
        if fold.open:
            _show_grounds(analysis, key)
    with (fold := _fold("classical", "Classical tests: Breusch-Pagan, White and others")):
        if fold.open:
            _show_classical(analysis, key)
    with (fold := _fold("paragraph", "A paragraph for your paper")):
        if fold.open:
            said_of = key, analysis.level, data.remedies
            text = jobs.compute("paragraph", said_of, lambda _: methods_paragraph(analysis, data))
            st.code(text, language=None, wrap_lines=True)
            show_list([*methods.references(text), *filter(None, [data.credit])])
            explain([text])


def dropped_rows_button(analysis: Analysis, file_name: str) -> None:
    if len(dropped := analysis.dropped_rows()):
        help = "A CSV file with each one's place in your file, and the reason."
        download("All dropped rows", partial(to_csv, dropped), file_name, "text/csv", help=help)


def explain(texts: Iterable[str]) -> None:
    if found := glossary.meanings(texts):
        st.caption(plain(" ".join(found)))


def _fold(name: str, label: str) -> Any:
    return st.expander(label, key=f"fold-{name}", on_change="rerun")


def _show_charts(charts: list[Chart]) -> None:
    for start in range(0, len(charts), 2):
        for k, column in zip(range(start, len(charts)), st.columns(2, gap="medium"), strict=False):
            with column:
                show_chart(charts[k], f"spread-{k + 2}")


def _show_grounds(analysis: Analysis, key: Hashable) -> None:
    show_table(view.parts_table(analysis), view.PARTS_READING)
    lines = jobs.compute("grounds", key, lambda _: beside_the_plan(analysis))
    show_list([analysis.effect.sentence, *lines, *(check.message for check in analysis.checks)])
    explain([*(look.question for look in analysis.looks), analysis.calibration])


def _show_classical(analysis: Analysis, key: Hashable) -> None:
    if tests := jobs.compute("classical", key, lambda progress: analysis.classical):
        show_table(view.classical_table(analysis), view.CLASSICAL_READING)
    show_list(remarks(analysis, tests))
    for program, lines in view.classical_commands(analysis).items():
        st.markdown(f"**Commands for {program}**")
        st.code(lines, language=None, wrap_lines=True)
