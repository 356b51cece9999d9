"""The Paper page: Tables 1 to 5, Figure 1 and the real data, computed now."""

from collections.abc import Callable
from functools import lru_cache, partial

import streamlit as st

from npamp_core.report.figures.studies import comparison_chart, figure_one_charts, readable_table
from npamp_core.report.prose.power import table_headline
from npamp_core.studies.cells import Study
from npamp_core.studies.paper import (
    CREDIT,
    TABLES,
    WAYS,
    averages,
    comparison,
    figure_statistics,
    paper_study,
    table_title,
    uncorrelated_setups,
)
from npamp_core.studies.real_data import PUBLISHED
from npamp_core.theory.power import mean_power
from npamp_ui.shell import jobs, links, start_up
from npamp_ui.shell.text import plain, show_list
from npamp_ui.views.paper.real_data import show_real_data
from npamp_ui.widgets import controls, display, study_runs
from npamp_ui.widgets.charts import show_chart
from npamp_ui.widgets.scenario_controls import LARGEST_SEED

_EXHIBITS = {f"table{number}": f"Table {number}" for number in TABLES} | {"figure1": "Figure 1"}
_EXHIBITS |= {key: key.capitalize() for key in PUBLISHED}
_DIFFERENCES = (
    "The paper keeps one X and one β for all replications, and its seeds are unknown. Power "
    "depends on that draw, so it cannot be matched to the digit. Change the seed to see how much.",
    "Mixtures 1 and 2 mirror each other. At levels 0.2 and 0.8 they have the same power, averaged "
    "over designs, so the published 0.60 and 0.32 cannot both be reproduced.",
    "npamp centres the covariates and fits both levels at one threshold multiplier α, with either "
    "choice above. That takes noise out of the contrast, and explains part of its higher power. "
    "The rest is untraced: the paper's own recipe, run here, also beats most published figures.",
    "With correlated covariates the size rises to about 0.07 at s = 40, as in the paper: the "
    "decorrelated design is not Gaussian, so the normal p-values are only approximate.",
    "The intervals cover the Monte Carlo error for this X and β only.",
)


@lru_cache(maxsize=32)
def _predicted(table: int, seed: int) -> tuple[float, ...]:
    setups = uncorrelated_setups(table, seed)
    return tuple(mean_power(each.truth, each.taus or (), each.level, "refined") for each in setups)


def show_paper() -> None:
    exhibit = controls.choice(
        "exhibit",
        "Show",
        _EXHIBITS,
        "table1",
        help="The paper's five simulation tables, its QQ-plots, and its two real data sets.",
        style="buttons",
        labelled=False,
    )
    if exhibit in PUBLISHED:
        links.reserve("way", "seed", "paper_design", "replications")
        show_real_data(exhibit)
        return
    with st.sidebar:
        way = controls.choice(
            "way",
            "Estimates of u and ω",
            WAYS,
            "npamp",
            help="u is the errors' expectile, and ω the share of non-zero coefficients. npamp fits "
            "both inside AMP. The paper takes them from a cross-validated initial fit: COSALES, "
            "or in Table 5 the residuals of a lasso.",
        )
        draws = "Fixes X, β and the errors, so that a link gives the same figures."
        seed = controls.number("seed", "Seed", 0, LARGEST_SEED, 0, 1, help=draws, shared=False)
    if exhibit == "figure1":
        _figure(way, seed)
        return
    with st.sidebar:
        design = study_runs.design_control("paper_design", "fixed")
        replications = study_runs.replications_control()
    table = int(exhibit.removeprefix("table"))
    if way == "paper":
        st.caption("The paper's way cross-validates in every sample, and is many times slower.")
    elif table == 5:
        st.button(
            "Take u from an initial fit, as the published table does",
            icon=":material/swap_horiz:",
            type="tertiary",
            on_click=controls.set_values,
            args=({"way": "paper"},),
            help="The paper's way cross-validates in every sample, and is many times slower.",
        )
    study_runs.live_study(
        "paper-study",
        paper_study([table], way, replications, seed, design),
        {"exhibit": exhibit, "way": way, "seed": seed, "paper_design": design},
        partial(show_table, table),
        "Compute",
    )
    with st.expander("Why can the figures differ from the paper's?"):
        show_list(_DIFFERENCES)


def show_table(table: int, study: Study, buttons: Callable[[], None]) -> None:
    frame, seed = comparison([table], study), study.setups[0].seed
    with display.show_verdict(table_title(table, study), found=False):
        st.markdown(plain(table_headline(averages(frame))))
    measures = ["size_homoscedastic"] if table == 5 else ["power", "size_homoscedastic"]
    for column, measure in zip(st.columns(len(measures), gap="medium"), measures, strict=True):
        predicted = _predicted(table, seed) if measure == "power" else ()
        with column:
            show_chart(comparison_chart(frame, measure, predicted), f"table-{table}-{measure}")
    buttons()
    printed = readable_table(frame)
    st.dataframe(printed, hide_index=True, height="content")
    st.caption(
        "n = 250 and p = 500, and s covariates move the mean. Size is the share of covariates "
        "flagged at 5% when the spread is constant, and size (het.) the share of non-drivers when "
        f"it varies. Power is the share of the five drivers found. {CREDIT}"
    )
    display.table_downloads(frame, f"table-{table}", printed)


def _figure(way: str, seed: int) -> None:
    st.subheader("Figure 1. The statistics when the spread is constant", anchor=False)
    st.caption("Each plot is one sample with normal errors, n = 250 and p = 500.")
    start_up.wait_for_kernels()
    statistics = jobs.compute(
        "paper-figure", (way, seed), lambda progress: figure_statistics(way, seed, progress)
    )
    places = [column for _ in range(3) for column in st.columns(2, gap="medium")]
    for letter, place, chart in zip("abcdef", places, figure_one_charts(statistics), strict=True):
        with place:
            show_chart(chart, f"figure-1{letter}")
