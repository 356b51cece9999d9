"""Charts, verdicts and table downloads, shown the same way on every page."""

import time
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import streamlit as st
from streamlit.delta_generator import DeltaGenerator

from npamp_core.report.fit_figures import VIEWS
from npamp_core.report.style import Chart, plot_config
from npamp_core.report.tables import to_csv, to_latex
from npamp_ui import controls
from npamp_ui.text import plain

if TYPE_CHECKING:
    import pandas as pd

_SCROLL = "document.querySelector('.st-key-chart-%s')?.scrollIntoView({block: 'nearest'})"


def show_chart(
    chart: Chart, key: str, on_click: Callable[[Any], None] | None = None, hint: str = ""
) -> None:
    """A title, the plot with its SVG button, and the line on how to read it.

    `key` also names the SVG file. `on_click` gets the `customdata` of a clicked point. It must
    hold no large object: Streamlit keeps the callback of every figure until the visitor leaves.
    """

    def clicked() -> None:
        points = st.session_state[f"chart-{key}"]["selection"]["points"]
        if points and "customdata" in points[0]:
            assert on_click is not None
            on_click(points[0]["customdata"])

    with st.container(gap="xsmall"):
        st.markdown(f"**{plain(chart.title)}**")
        st.plotly_chart(
            chart.figure,
            key=f"chart-{key}",
            config=plot_config(key),
            theme=None,  # a theme would draw the plot twice; page.css colours its text instead
            on_select=clicked if on_click else "ignore",
            selection_mode="points",
            alt=chart.title,
        )
        st.caption(plain(f"{chart.reading} {hint}"))
        if st.session_state.get("_reveal") == key:
            del st.session_state["_reveal"]
            # A script runs only when its text is new, hence the time.
            script = f"<script>/* {time.time()} */ {_SCROLL % key}</script>"
            st.container(key="scroll").html(script, unsafe_allow_javascript=True)


def reveal(key: str) -> None:
    """From a click's callback: scroll to that chart if it is out of sight."""
    st.session_state["_reveal"] = key


def trace_control() -> str:
    """Which of the AMP traces to draw."""
    options = {key: view.label for key, view in VIEWS.items()}
    return controls.choice(
        "view", "AMP trace", options, "noise", help="What to follow as AMP iterates."
    )


def show_verdict(headline: str, found: bool) -> DeltaGenerator:
    """The card that holds a page's answer. Write the details into what it returns."""
    card = st.container(key="verdict-found" if found else "verdict-none", gap="xsmall")
    card.subheader(plain(headline), anchor=False)
    return card


def download(
    label: str, make: Callable[[], str | bytes], file_name: str, mime: str, *, help: str
) -> None:
    """A button whose file is made only on a click, on a thread without `st.session_state`."""
    st.download_button(
        label,
        make,
        file_name,
        mime,
        key=f"download-{file_name}",
        help=help,
        on_click="ignore",
        icon=":material/download:",
    )


def table_downloads(frame: "pd.DataFrame", stem: str) -> None:
    """CSV and LaTeX buttons for a table. A named index is written as a column."""
    with st.container(horizontal=True):
        every_digit = "The whole table, with every digit."
        download("CSV", lambda: to_csv(frame), f"{stem}.csv", "text/csv", help=every_digit)
        booktabs = "The table for a paper. It needs the booktabs package."
        download("LaTeX", lambda: to_latex(frame), f"{stem}.tex", "text/x-tex", help=booktabs)


def report_downloads(report: Callable[[], str], script: Callable[[], str]) -> None:
    with st.container(horizontal=True):
        everything = "One HTML file that opens offline: verdict, plots, settings and methods."
        download("Report", report, "npamp-report.html", "text/html", help=everything)
        repeats = "A short Python script that gives these numbers again."
        download("Python script", script, "npamp_analysis.py", "text/x-python", help=repeats)
