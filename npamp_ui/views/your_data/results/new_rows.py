"""Prediction intervals for the rows of another file."""

from collections.abc import Callable
from functools import partial

import streamlit as st

from npamp_core.arrays import Progress
from npamp_core.errors import InputError
from npamp_core.report.answer_view import intervals_line
from npamp_core.report.figures.spread import intervals_chart
from npamp_core.selection.selection import Selection
from npamp_core.spread.chosen import (
    Intervals,
    predict_rows,
    reading_for_new_rows,
    refuse_without_intervals,
)
from npamp_core.verdict.analysis import Analysis
from npamp_ui.shell import jobs
from npamp_ui.shell.text import plain, show_list
from npamp_ui.views.your_data.chosen import current
from npamp_ui.widgets import controls
from npamp_ui.widgets.charts import reveal, show_chart
from npamp_ui.widgets.display import fresh_place, show_frame, table_downloads
from npamp_ui.widgets.uploads import Upload, file_box

_COVERAGES = {share: f"{share:.0%}" for share in (0.8, 0.9, 0.95, 0.99)}
_USUAL = 0.9
_MOST_ROWS_SHOWN = 1000


def show(analysis: Analysis, data: Selection, *, is_open: bool) -> None:
    try:
        refuse_without_intervals(data)
        left, right = st.columns([3, 2], gap="medium")
        with left:
            file_box(
                "new-rows",
                "Upload new rows, to get intervals whose widths follow the spread",
                "They need the covariates' columns. With the response too, you see how well the "
                "intervals hold.",
                _take,
            )
        with right:
            help = "The share of new values that the intervals should hold."
            coverage = controls.choice(
                "coverage", "Coverage", _COVERAGES, _USUAL, help=help, style="buttons"
            )
        if is_open and (upload := current().beside.get("new_rows")):
            _show_intervals(upload, data, coverage, analysis.options.seed)
    except InputError as error:
        st.error(plain(error))


def _take(upload: Upload) -> None:
    current().beside["new_rows"] = upload
    reveal("intervals")


def for_the_report(analysis: Analysis, data: Selection) -> Callable[[], Intervals | None]:
    """Those that the page has shown by the time of the download, which runs on another thread."""
    upload, coverage = current().beside.get("new_rows"), st.session_state.get("coverage", _USUAL)
    key = upload and _key(upload, data, coverage, analysis.options.seed)
    found = current().kept("for the report", key, list[Intervals])
    return lambda: next(iter(found), None)


def _key(upload: Upload, data: Selection, coverage: float, seed: int) -> tuple[object, ...]:
    return upload.key, data.digest, coverage, seed


def _show_intervals(upload: Upload, data: Selection, coverage: float, seed: int) -> None:
    key = _key(upload, data, coverage, seed)
    with fresh_place("intervals", key):
        predict = partial(predict_rows, data, upload.read(reading_for_new_rows(data)))

        def work(progress: Progress) -> Intervals:
            progress(0.1, "Fitting the mean and the spread")
            return predict(coverage, seed)

        intervals = jobs.compute("intervals", key, work)
        current().kept("for the report", key, list[Intervals])[:] = [intervals]
        st.markdown(f"**{plain(upload.name)}:** {plain(intervals_line(intervals))}")
        left, right = st.columns([3, 2], gap="medium")
        with left:
            show_chart(intervals_chart(intervals), "intervals")
        with right:
            table = intervals.table.head(_MOST_ROWS_SHOWN).rename(index=str).reset_index()
            show_frame(table.rename(columns=str.capitalize), 8, "Each new row's interval")
            table_downloads(intervals.table, "prediction-intervals")
        show_list(intervals.notes)
