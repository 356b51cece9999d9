"""Warnings, offers and advice, each with the button that acts on it."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import streamlit as st

from npamp_core.quoting import listed, quoted
from npamp_core.verdict.analysis import Analysis
from npamp_core.verdict.checks import Check
from npamp_ui.shell.text import plain, show_list
from npamp_ui.views.your_data.analysis_controls import resamples_for
from npamp_ui.views.your_data.results.details import open_residuals
from npamp_ui.views.your_data.upload import Data
from npamp_ui.widgets import controls

_TRANSFORMS = {"log": "Take the logarithm", "sqrt": "Take the square root"}


@dataclass(frozen=True)
class Remedy:
    """`act` must hold no large object: Streamlit keeps a button's callback."""

    label: str
    act: Callable[[], None]
    help: str


def show_warnings(warnings: Sequence[Check], analysis: Analysis, data: Data) -> None:
    for k, check in enumerate(warnings):
        with st.container(horizontal=True, vertical_alignment="center", key=f"warning-{k}"):
            st.warning(plain(check.message), icon=":material/warning:")
            _buttons(list(_remedies(check, analysis, data)), f"resolve-{k}")
            if check.name in ("one_row", "extreme_rows"):
                _show_row(analysis, data)


def show_offers(warnings: Sequence[Check], data: Data) -> None:
    """Columns that look like a group or a date, unless a warning has offered them."""
    offers = list(_declarations(data))
    if not offers or "|" in (data.selection.formula or "") or data.selection.choices.get("absorb"):
        return
    if any(check.name == "serial_dependence" for check in warnings):
        return
    with st.container(horizontal=True, vertical_alignment="center"):
        st.info(
            "Some columns look like a group or a date. Rows that share a group or follow in time "
            "are often related, and the test allows for that once you say so.",
            icon=":material/lightbulb:",
        )
        _buttons(offers, "declare")


def show_advice(analysis: Analysis, data: Data, said: Sequence[str]) -> None:
    if analysis.conclusion == "no_evidence":
        st.markdown("This test finds no reason for a remedy.")
        return
    show_list([step for step in analysis.next_steps() if step not in said])
    helpful = [_remedy(advice.kind, data) for advice in analysis.advice() if advice.helps]
    with st.container(horizontal=True):
        _buttons(helpful, "apply")
        st.button("Show the residuals", help="Opens their plot, below.", on_click=open_residuals)


def _buttons(remedies: list[Remedy], key: str) -> None:
    for k, remedy in enumerate(remedies):
        st.button(plain(remedy.label), f"{key}-{k}", remedy.help, on_click=remedy.act)


def _setting(data: Data, label: str, help: str, **values: Any) -> Remedy:
    return Remedy(label, partial(data.choices.set, values), help)


def _remedy(kind: str, data: Data) -> Remedy:
    if kind == "weights":
        help = "Switches on Weight by fitted spread, in the sidebar, and tests again."
        return _setting(data, "Use these weights", help, reweight=True)
    label = f"{_TRANSFORMS[kind]} of the response"
    help = "Changes the response's scale, and tests again."
    if (formula := data.selection.formula) is None:
        return _setting(data, label, help, transform=kind)
    response, _, terms = formula.partition("~")
    return _setting(data, label, help, formula=f"{kind}({response.strip()}) ~{terms}")


def _declarations(data: Data) -> Iterator[Remedy]:
    chosen = data.selection.choices
    used = {data.selection.y.name, *map(chosen.get, ("clusters", "time", "weights"))}
    for role, found, label, help in (
        ("clusters", data.groups, "Cluster by {}", "Rows of one group may be related."),
        ("time", data.dates, "Order by {}", "Neighbours in time may be related."),
    ):
        free = [name for name in found if name not in used]
        if free and not chosen.get(role):
            yield _setting(data, label.format(quoted(free[0])), help, **{role: free[0]})


def _remedies(check: Check, analysis: Analysis, data: Data) -> Iterator[Remedy]:
    if check.name == "few_resamples":
        count = resamples_for(analysis.level)
        act = partial(controls.set_values, {"resamples": count})
        yield Remedy(f"Use {count:,} resamples", act, "Tests again, which takes longer.")
    elif check.name == "curved_mean":
        act = partial(_let_the_mean_bend, data.choices.set)
        yield Remedy("Let the mean bend", act, "Tests again with a flexible mean.")
    elif check.name == "serial_dependence":
        yield from _declarations(data)
    elif check.name == "fitted_weights":
        yield _setting(data, "Drop these weights", "Tests the model without them.", reweight=False)
    elif check.name in ("extreme_rows", "dominated_columns") and data.selection.formula is None:
        yield from _for_extremes(check.columns, data)


def _let_the_mean_bend(choose: Callable[[dict[str, Any]], None]) -> None:
    choose({"mean": "flexible"})
    controls.set_values({"preset": "standard"})  # the paper's steps fix a linear mean


def _for_extremes(columns: tuple[str, ...], data: Data) -> Iterator[Remedy]:
    X, chosen = data.selection.X, data.selection.choices
    own = [name for name in columns if name in X.columns and X[name].dtype.kind in "fiu"]
    if positive := [name for name in own if X[name].min() > 0 and X[name].nunique() > 2]:
        help = "A logarithm pulls in a long tail."
        logs = [*chosen.get("logs", ()), *positive]
        yield _setting(data, f"Take logs of {listed(positive, 2)}", help, logs=logs)


def _show_row(analysis: Analysis, data: Data) -> None:
    rows = analysis.design.rows
    if rows is not None:
        with st.popover("Show that row", help="Its values, to check against your source."):
            row = data.selection.X.iloc[rows[analysis.influential_row]]
            values = {
                analysis.design.response_name: analysis.design.response[analysis.influential_row]
            }
            values |= row.iloc[:200].to_dict()
            st.dataframe({"Column": [*map(str, values)], "Value": [*map(str, values.values())]})
