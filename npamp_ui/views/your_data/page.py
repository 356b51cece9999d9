"""Your data: the verdict first, then what stands behind it."""

from functools import partial
from typing import Any

import pandas as pd
import streamlit as st

from npamp_core.arrays import Progress
from npamp_core.design.selection import Selection
from npamp_core.files.examples import EXAMPLES
from npamp_core.quoting import quoted
from npamp_core.report import analysis_view as view
from npamp_core.report.export.reports import analysis_report
from npamp_core.report.export.script import analysis_script
from npamp_core.report.export.tables import cell_text
from npamp_core.report.figures.fits import fit_chart
from npamp_core.report.figures.statistics import pairs_map
from npamp_core.report.prose import labels, methods
from npamp_core.verdict.analysis import Analysis
from npamp_core.verdict.analyze import analyze
from npamp_core.verdict.recipes import RECIPES
from npamp_ui.shell import jobs, links, start_up
from npamp_ui.shell.text import plain, show_list
from npamp_ui.views.your_data.analysis_controls import analysis_controls, parse_levels
from npamp_ui.views.your_data.upload import choose_data
from npamp_ui.widgets import controls
from npamp_ui.widgets.charts import reveal, show_chart
from npamp_ui.widgets.covariate_table import show_covariates
from npamp_ui.widgets.display import (
    report_downloads,
    show_verdict,
    table_downloads,
    trace_control,
)

_PICKED = "residuals-against"
_LONGEST_MENU = 2000


def show_your_data() -> None:
    preset, keywords, level = analysis_controls()
    links.reserve("shown", "view")
    data = choose_data()
    if data is None:
        _show_welcome(preset)
        return
    _offer_preset(data, preset)
    analysis = _analysis(data, keywords).at_level(level)
    picked = _picked(analysis, data)
    _show_verdict(analysis, data, picked)
    _show_lists(analysis, data)
    test = _show_covariates(analysis, data, picked)
    if analysis.pairs:
        _show_pairs(analysis)
    _show_diagnostics(analysis, test)
    _show_write_up(analysis, data)


def _show_welcome(preset: str) -> None:
    if st.session_state.get("example") in EXAMPLES:  # it awaits a download, and says so
        return
    st.markdown(
        "1. **Upload a table** with a row for each observation, or pick an example.\n"
        "2. **Choose the response.** The other columns are the covariates, and there may be far "
        "more of them than rows.\n"
        "3. **Read the verdict**, see which covariates drive the spread, and download a report."
    )
    example = preset if preset in RECIPES else "engel"
    st.button(
        f"Use the paper's {preset} data" if preset in RECIPES else "Show me an example",
        on_click=controls.set_values,
        args=({"example": example},),
        help=f"Load the example: {EXAMPLES[example].title}.",
    )


def _offer_preset(data: Selection, preset: str) -> None:
    if data.example in RECIPES and preset != data.example:
        st.button(
            "Repeat the paper's analysis of these data",
            on_click=controls.set_values,
            args=({"preset": data.example},),
            help="Switch the Analysis setting to the paper's steps for these data.",
        )


def _analysis(data: Selection, keywords: dict[str, Any]) -> Analysis:
    keywords = keywords | {"taus": parse_levels(keywords["taus"])} | dict(data.keywords)

    def work(progress: Progress) -> Analysis:
        return analyze(data.X, data.y, progress=progress, **keywords)

    start_up.wait_for_kernels()
    return jobs.compute("analysis", (data.digest, repr(sorted(keywords.items()))), work)


def _picked(analysis: Analysis, data: Selection) -> int:
    """The covariate in the residual plot. New data or columns start at the strongest."""
    columns = data.digest, len(analysis.design.names)
    if st.session_state.get("_picked_for") != columns or _PICKED not in st.session_state:
        st.session_state["_picked_for"] = columns
        st.session_state[_PICKED] = int(labels.ranked(analysis.score)[0])
    if isinstance(typed := st.session_state[_PICKED], str):
        usable = {analysis.design.names[j]: j for j in analysis.design.kept.tolist()}
        if typed not in usable:
            st.toast(plain(f"No covariate in the analysis is named {quoted(typed)}."))
        st.session_state[_PICKED] = usable.get(typed, view.FITTED_MEAN)
    return int(st.session_state[_PICKED])


def _pick(position: int) -> None:
    st.session_state[_PICKED] = position
    reveal("residuals")


def _show_verdict(analysis: Analysis, data: Selection, picked: int) -> None:
    with show_verdict(analysis.headline(), analysis.rejects):
        show_list(analysis.findings())
        n, p = analysis.design.matrix.shape
        used = f"{n:,} of {len(data.y):,} rows and {p:,} covariate{'s' * (p != 1)}"
        st.caption(plain(f"{analysis.design.response_name} in {data.name}, on {used}."))
        report_downloads(
            lambda: analysis_report(analysis, data, picked).to_html(),
            partial(analysis_script, data.script, analysis.settings),
        )
    for check in analysis.checks:
        st.warning(plain(check.message), icon=":material/warning:")
    left, right = st.columns(2, gap="medium")
    with left:
        _small_table(view.parts_table(analysis), view.PARTS_READING)
    with right:
        if analysis.classical:
            _small_table(view.classical_table(analysis), view.CLASSICAL_READING)
        else:
            st.caption(
                "The classical Breusch-Pagan and Newey-Powell tests are not shown: they need "
                "clearly more rows than covariates."
            )
    if steps := analysis.next_steps():
        with st.expander("What to do next", expanded=True, icon=":material/arrow_forward:"):
            show_list(steps)
    notes = [*data.notes, *analysis.notes]
    with st.expander(
        f"What was done to the data, and what ran ({len(notes)})", icon=":material/notes:"
    ):
        show_list(notes)


def _small_table(frame: pd.DataFrame, reading: str) -> None:
    st.table(frame.map(lambda value: plain(cell_text(value))), border="horizontal", hide_index=True)
    st.caption(reading)


def _show_lists(analysis: Analysis, data: Selection) -> None:
    st.header("Which covariates?", anchor=False)
    columns = st.columns(2, border=True)
    for column, (test, question) in zip(columns, labels.QUESTIONS.items(), strict=True):
        with column:
            st.markdown(f"**{question.heading}**")
            st.caption(question.meaning)
            show_list(view.driver_lines(analysis, test, data.meanings))
    st.caption(view.LISTS_READING)


def _show_covariates(analysis: Analysis, data: Selection, picked: int) -> str:
    """The map, the residual plot and the table. Returns the test that they show."""
    wide, narrow = st.columns([3, 2], gap="medium")
    with wide:
        test = controls.choice(
            "shown",
            "Map and table",
            {"score": "Alone (score test)", "amp": "Given the others (AMP test)"},
            "score",
            help="Both tests have run. This only chooses which one you look at.",
        )
        hint = "Click a point, or a row of the table, for its residual plot."
        show_chart(view.map_chart(analysis, test), "pvalue-map", _pick, hint)
    with narrow:
        _residual_control(analysis, picked)
        show_chart(view.residuals_chart(analysis, picked), "residuals")
    table = view.covariate_table(analysis, test, data.meanings)
    show_covariates(table, labels.ranked(analysis.tests[test]), f"covariates-{test}", _pick)
    return test


def _residual_control(analysis: Analysis, picked: int) -> None:
    """A long menu slows every redraw, so past a limit it lists the strongest and takes a name."""
    names, usable = analysis.design.names, analysis.design.kept
    is_long = usable.size > _LONGEST_MENU
    listed = labels.ranked(analysis.score)[:_LONGEST_MENU] if is_long else usable
    st.selectbox(
        "Residuals against",
        dict.fromkeys([view.FITTED_MEAN, *listed.tolist(), picked]),
        format_func=lambda j: "(the fitted mean)" if j == view.FITTED_MEAN else names[j],
        key=_PICKED,
        persist_state="session",
        accept_new_options=is_long,
        help="Any covariate: type its name. The residuals are those of the fit of the mean.",
    )


def _show_diagnostics(analysis: Analysis, test: str) -> None:
    st.header("Diagnostics", anchor=False)
    left, right = st.columns(2, gap="medium")
    with left:
        place = st.container()
        trace = trace_control()
        with place:
            show_chart(fit_chart(analysis.amp.fits, trace), "amp-trace")
    with right:
        if analysis.tests[test].tested.size >= view.FEWEST_FOR_A_QQ_PLOT:
            show_chart(view.statistics_chart(analysis, test), "qq-plot")


def _show_pairs(analysis: Analysis) -> None:
    st.header("Does the choice of levels matter?", anchor=False)
    hint = "Click a cell for its residual plot."
    show_chart(pairs_map(analysis.pairs, analysis.level), "pairs-map", _pick, hint)
    overlaps = analysis.overlaps()
    st.markdown("**Overlaps**")
    _small_table(overlaps.reset_index(), view.OVERLAPS_READING)
    table_downloads(overlaps, "overlaps")


def _show_write_up(analysis: Analysis, data: Selection) -> None:
    st.header("For your paper", anchor=False)
    paragraph = methods.analysis_paragraph(analysis)
    st.code(paragraph, language=None, wrap_lines=True)
    with st.expander("References"):
        show_list([*methods.references(paragraph), *filter(None, [data.credit])])
