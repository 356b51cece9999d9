"""Warnings, offers and advice, each with the button that acts on it."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import streamlit as st

from npamp_core.design.columns.response_power import Power
from npamp_core.quoting import listed, quoted
from npamp_core.report.prose.checks import Check
from npamp_core.verdict.analysis import Analysis
from npamp_core.verdict.followup.advice import AFTER_A_TEST, SAME_DATA, Advice
from npamp_ui.shell.text import plain, show_list
from npamp_ui.views.your_data import applied
from npamp_ui.views.your_data.analysis_controls import resamples_for
from npamp_ui.views.your_data.choices import Choices
from npamp_ui.views.your_data.model import Data
from npamp_ui.views.your_data.results.details import dropped_rows_button

_WEIGHTS = "weights from the fitted spread"


@dataclass(frozen=True)
class Remedy:
    kind: str
    label: str
    words: str  # for the verdict that follows
    help: str
    values: Mapping[str, Any]  # of controls, by their keys


def show_applied(analysis: Analysis, data: Data) -> None:
    """In the verdict's card. Weights count even where the sidebar switched them on."""
    done = list(data.remedies)
    if analysis.is_reweighted and all(each.kind != "weights" for each in done):
        done.append(
            applied.Applied("weights", _WEIGHTS, None, {data.choices.key("reweight"): False})
        )
    for k, remedy in enumerate(done):
        with st.container(horizontal=True, vertical_alignment="center", wrap=False):
            st.markdown(f"**Applied: {plain(remedy.words)}.**")
            undo = partial(applied.undo, data.choices, remedy)
            help = "Go back to the analysis without it."
            st.button("Undo", f"undo-{k}", help, on_click=undo, icon=":material/undo:")
    if analysis.is_reweighted or data.selection.remedies:
        st.markdown(SAME_DATA)


def show_warnings(warnings: Sequence[Check], analysis: Analysis, data: Data) -> None:
    for k, check in enumerate(warnings):
        with st.container(horizontal=True, vertical_alignment="center", key=f"warning-{k}"):
            st.warning(plain(check.message), icon=":material/warning:")
            _buttons(list(_remedies(check, analysis, data)), data.choices, f"resolve-{k}")
            if check.name in ("one_row", "extreme_rows"):
                _show_row(analysis, data)
            elif check.name == "lost_rows":
                dropped_rows_button(analysis, "lost-rows.csv")


def show_offers(analysis: Analysis, data: Data) -> None:
    """A column of dates: npamp finds clusters by itself, but takes no time unless it is told."""
    chosen = data.selection.choices
    used = {data.selection.y.name, *map(chosen.get, ("clusters", "weights"))}
    dates = [name for name in data.dates if name not in used]
    if not dates or analysis.design.time is not None or analysis.turns_on_order:
        return
    name, values = quoted(dates[0]), {data.choices.key("time"): dates[0]}
    help = "With a time, npamp also looks for a spread that drifts, breaks or comes in bursts."
    with st.container(horizontal=True, vertical_alignment="center"):
        st.info(plain(f"{name} looks like a time. {help}"), icon=":material/lightbulb:")
        offer = Remedy("time", f"Order by {name}", f"the order of {name}", "Tests again.", values)
        _buttons([offer], data.choices, "declare")


def show_advice(analysis: Analysis, data: Data, said: Sequence[str]) -> None:
    if analysis.conclusion == "no_evidence":
        if steps := analysis.answer.what_to_do():
            show_list(steps)
        elif analysis.turns_on_order:
            st.markdown("First settle what the order of the rows means.")
        elif analysis.is_reweighted or data.selection.remedies:
            st.markdown("Keep what was applied: with it, the test finds no uneven spread.")
        else:
            st.markdown("This test finds no reason for a remedy.")
        return
    if analysis.conclusion == "misfit" and (terms := analysis.mean_terms):
        added = listed(terms, 3, quote=False)
        st.markdown(plain(f"Keep the model and use robust errors, or add {added} to its mean."))
    if steps := [step for step in analysis.next_steps() if step not in said]:
        show_list(steps)
    if helpful := [_remedy(advice, data) for advice in analysis.advice() if advice.helps]:
        with st.container(horizontal=True):
            _buttons(helpful, data.choices, "apply")


def _buttons(remedies: list[Remedy], choices: Choices, key: str) -> None:
    for k, remedy in enumerate(remedies):
        act = partial(applied.apply, choices, remedy.kind, remedy.words, remedy.values)
        st.button(plain(remedy.label), f"{key}-{k}", remedy.help, on_click=act)


def _remedy(advice: Advice, data: Data) -> Remedy:
    key, kind = data.choices.key, advice.kind
    if advice.power is None:
        help = "Weights each row by one over its fitted variance, and tests again."
        return Remedy(kind, "Use these weights", _WEIGHTS, help, {key("reweight"): True})
    power = Power(advice.power)
    values = applied.scale_values(data.choices, power)
    words = f"the {power.noun} of the response"
    help = "Changes the response's scale, and tests again."
    return Remedy(kind, f"Take {words}", words, help, values)


def _remedies(check: Check, analysis: Analysis, data: Data) -> Iterator[Remedy]:
    if check.name == "few_resamples":
        count, help = resamples_for(analysis.level), "Tests again, which takes longer."
        words = f"{count:,} resamples"
        yield Remedy("resamples", f"Use {words}", words, help, {"resamples": count})
    elif check.name == "curved_mean":
        # The paper's steps fix a linear mean.
        values = {data.choices.key("mean"): "flexible", "preset": "standard"}
        help = "Tests again with a flexible mean."
        yield Remedy("mean", "Let the mean bend", AFTER_A_TEST["mean"], help, values)
    elif check.name in ("extreme_rows", "dominated_columns") and not data.choices.get("formula"):
        yield from _for_extremes(check.columns, data)


def _for_extremes(columns: tuple[str, ...], data: Data) -> Iterator[Remedy]:
    X, chosen = data.selection.X, data.selection.choices
    own = [name for name in columns if name in X.columns and X[name].dtype.kind in "fiu"]
    if positive := [name for name in own if X[name].min() > 0 and X[name].nunique() > 2]:
        words, help = f"logs of {listed(positive, 2)}", "A logarithm pulls in a long tail."
        values = {data.choices.key("logs"): [*chosen.get("logs", ()), *positive]}
        yield Remedy("logs", f"Take {words}", words, help, values)


def _show_row(analysis: Analysis, data: Data) -> None:
    design, place = analysis.design, analysis.influence.row
    if design.rows is not None:
        with st.popover("Show that row", help="Its values, to check against your source."):
            # Beside a family or predictions, the design's response holds the errors.
            response = design.given.observed if design.given else design.response
            row = data.selection.X.iloc[design.rows[place]]
            values = {design.response_name: response[place], **row.iloc[:200].to_dict()}
            st.dataframe({"Column": [*map(str, values)], "Value": [*map(str, values.values())]})
