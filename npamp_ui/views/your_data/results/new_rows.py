"""Prediction intervals for the rows of another file."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

import streamlit as st

from npamp_core.arrays import Progress
from npamp_core.errors import InputError
from npamp_core.report.answer_view import intervals_line
from npamp_core.report.figures.spread import intervals_chart
from npamp_core.selection.new_rows import read_new_table
from npamp_core.selection.selection import Selection
from npamp_core.spread.chosen import (
    Intervals,
    predict_rows,
    refuse_without_intervals,
)
from npamp_core.verdict.analysis import Analysis
from npamp_ui.shell import jobs
from npamp_ui.shell.text import plain, show_list
from npamp_ui.views.your_data.chosen import current
from npamp_ui.widgets import controls
from npamp_ui.widgets.charts import reveal, show_chart
from npamp_ui.widgets.display import fresh_place, show_frame, table_downloads
from npamp_ui.widgets.reading import table_fold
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
    """The download runs on another thread, so the new rows are read here."""
    upload, coverage = current().beside.get("new_rows"), st.session_state.get("coverage", _USUAL)
    new = None
    with suppress(InputError):
        new = read_new_table(data, upload.reader(_options(upload))) if upload else None

    def intervals() -> Intervals | None:
        with suppress(InputError):
            return predict_rows(data, new, coverage, analysis.options.seed) if new else None
        return None

    return intervals


def _options(upload: Upload) -> dict[str, Any]:
    """The visitor's reading options, as the fold last had them."""
    return current().kept("new rows' options", upload.key, dict)


def _show_intervals(upload: Upload, data: Selection, coverage: float, seed: int) -> None:
    key = upload.key, data.digest, coverage, seed
    with table_fold(upload, "the new rows", chooses_part=True) as fold:
        _options(upload).clear()
        _options(upload).update(fold.reader.options)
        new = fold.source = read_new_table(data, fold.reader)
    with fresh_place("intervals", (key, new.call)):

        def work(progress: Progress) -> Intervals:
            progress(0.1, "Fitting the mean and the spread")
            return predict_rows(data, new, coverage, seed)

        intervals = jobs.compute("intervals", (key, new.call), work)
        part = f", {new.table.detected.part}" if new.table.parts[1:] else ""
        st.markdown(f"**{plain(upload.name + part)}:** {plain(intervals_line(intervals))}")
        left, right = st.columns([3, 2], gap="medium")
        with left:
            show_chart(intervals_chart(intervals), "intervals")
        with right:
            table = intervals.printed().head(_MOST_ROWS_SHOWN).rename(index=str).reset_index()
            show_frame(table.rename(columns=str.capitalize), 8, "Each new row's interval")
            table_downloads(intervals.table, "prediction-intervals", intervals.printed())
        show_list(intervals.notes)
