"""The remedies that were tried, and what the spread does to the coefficients."""

from collections.abc import Hashable, Sequence
from functools import partial

import streamlit as st

from npamp_core.arrays import Progress
from npamp_core.errors import InputError
from npamp_core.report import answer_view
from npamp_core.report.export.tables import to_csv
from npamp_core.report.prose import variance_model
from npamp_core.verdict.analysis import Analysis
from npamp_core.verdict.followup.variance_model import VarianceModel
from npamp_ui.shell import jobs
from npamp_ui.shell.text import plain, show_list
from npamp_ui.views.your_data.model import Data
from npamp_ui.views.your_data.results import remedies
from npamp_ui.widgets.display import download, show_frame, table_downloads

_MOST_TABLE_ROWS = 6
_VARIANCE_FOLD = "A model of the variance, for your paper"


def show(analysis: Analysis, data: Data, key: Hashable, said: Sequence[str]) -> None:
    advice = st.container()
    sentences = jobs.compute("coefficients", key, partial(_fit_coefficients, analysis))
    if analysis.has_coefficients:
        st.markdown("**Does it change your conclusions?**")
        show_list(analysis.coefficient_sentences())
        table = answer_view.coefficient_table(analysis)
        show_frame(table, _MOST_TABLE_ROWS, "Your coefficients and their standard errors")
        st.caption(plain(answer_view.coefficient_reading(analysis)))
    else:
        st.caption(plain(" ".join(sentences)))
    with st.container(horizontal=True):
        if analysis.has_coefficients:
            with st.container(width="content"):
                table_downloads(table, "coefficients")
        download(
            "Each row's spread and weight",
            lambda: to_csv(answer_view.spread_table(analysis)),
            "spread-and-weights.csv",
            "text/csv",
            help="A CSV file with each row's fitted mean, residual, standard deviation and weight.",
        )
    if analysis.conclusion != "binary":
        with (fold := st.expander(_VARIANCE_FOLD, key="fold-variance", on_change="rerun")):
            if fold.open:
                _show_variance_model(analysis, data, key)
    with advice:  # last, since each remedy is another test
        jobs.compute("advice", (key, analysis.level), analysis.advice)
        remedies.show_advice(analysis, data, said)


def variance_terms(data: Data) -> str | None:
    """Those of the model on the page: empty for the drivers, and None where it is not shown."""
    terms = str(st.session_state.get(data.choices.key("variance-terms"), "")).strip()
    return terms if terms or st.session_state.get("fold-variance") else None


def _show_variance_model(analysis: Analysis, data: Data, key: Hashable) -> None:
    terms = st.text_input(
        "Terms of the standard deviation's logarithm",
        key=data.choices.key("variance-terms"),
        placeholder="The drivers that were found, or such as: age + C(sex) + log(fitted)",
        help="Any columns, as in a formula. log(fitted) makes the spread a power of the mean.",
        persist_state="session",
    ).strip()

    def fit(progress: Progress) -> VarianceModel:
        progress(0.1, "Fitting the variance")
        return analysis.variance_model(terms or None)

    if not (terms or analysis.driver_groups()):
        st.caption("No driver was found, so state the terms.")
        return
    try:
        model = jobs.compute("variance", (key, analysis.level, terms), fit)
    except InputError as error:
        st.error(plain(error))
        return
    table = answer_view.variance_table(model)
    show_frame(table, _MOST_TABLE_ROWS, "The variance model's coefficients")
    st.caption(plain(" ".join(variance_model.lines(model))))
    table_downloads(model.to_frame(), "variance-model", table)
    if analysis.has_coefficients and not analysis.design.given:
        st.markdown("**The mean's coefficients under that variance**")
        table = answer_view.with_headers(mean := model.coefficients())
        show_frame(table, _MOST_TABLE_ROWS, "The coefficients under the variance model")
        table_downloads(mean, "weighted-coefficients", table)


def _fit_coefficients(analysis: Analysis, progress: Progress) -> tuple[str, ...]:
    progress(0.1, "Fitting your coefficients")
    return analysis.coefficient_sentences()
