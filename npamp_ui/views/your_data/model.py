"""From the tables and the controls to the data of one analysis. What is not known is asked."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import streamlit as st
from streamlit.delta_generator import DeltaGenerator

from npamp_core.errors import InputError
from npamp_core.quoting import listed, quoted
from npamp_core.selection.candidates import groups_and_times
from npamp_core.selection.mixed import select_mixed
from npamp_core.selection.overrules import row_order, typed_power
from npamp_core.selection.selection import Selection
from npamp_core.selection.source import Source
from npamp_core.selection.suggestions import may_have_variables_in_rows, suggested_responses
from npamp_core.verdict.followup.advice import AFTER_A_TEST
from npamp_ui.shell.text import plain
from npamp_ui.views.your_data import applied, model_controls
from npamp_ui.views.your_data.choices import Choices, forget_link, line_of
from npamp_ui.views.your_data.chosen import Chosen, response_box
from npamp_ui.views.your_data.column_controls import choose_columns, missing_controls, typed_codes
from npamp_ui.views.your_data.tables import Tables
from npamp_ui.widgets.display import fresh_place
from npamp_ui.widgets.reading import set_transposed, show_corner
from npamp_ui.widgets.uploads import Upload

_ROWS_BESIDE_A_QUESTION = 5


@dataclass(frozen=True)
class Data:
    """The data in use, and the controls that chose them."""

    selection: Selection
    source: Source
    choices: Choices
    groups: list[str]  # columns that look like a group
    dates: list[str]
    mean: str
    dependence: str
    reweight: bool
    remedies: list[applied.Applied]


def choose_model(
    chosen: Chosen, tables: Tables, sidebar: DeltaGenerator, fixed_mean: str | None
) -> Data | None:
    """None while a question waits. Every control is drawn before any choice can fail."""
    source, second, choices = tables.source, tables.second, tables.choices
    uploaded = chosen.beside.get("response")
    read_as = source.call, second and second.call, uploaded and uploaded.key
    groups, dates = chosen.kept("roles", read_as, partial(groups_and_times, source.table))
    is_open = not (second or choices.get("response") or choices.get("formula"))
    above, below = st.container(gap="xsmall"), st.container()

    def question(name: str | None) -> DeltaGenerator:
        """One that is answered goes at once, or the answer would be drawn under it."""
        with below:
            return fresh_place("question", name)

    if chosen.upload and is_open and may_have_variables_in_rows(source):
        with question("which way"):
            _ask_which_way(chosen.upload, source)
        return None
    order = row_order(source.table.frame)
    with sidebar:
        mean = fixed_mean or model_controls.mean_control(choices)
        terms = st.expander("Logs, interactions, formula")
        products = terms.container()
        with terms:
            formula = model_controls.formula_control(choices)
        with st.expander("Clusters, time, effects, weights"):
            declared = model_controls.row_controls(choices, groups, dates, order)
            dependence = model_controls.dependence_control(choices)
            reweight = model_controls.reweight_control(choices)
        with st.expander("Counts, or another model"):
            declared |= model_controls.own_model_controls(choices)
    with above:
        model = choose_columns(tables, formula, _evident_response(chosen, tables))
    if not formula:
        with products:
            model |= model_controls.term_controls(choices, model)
    model |= declared | missing_controls(tables)
    applied.take_from_link(choices, model.get("response"))
    forget_link()
    if "response" in model and model["response"] is None:
        with question("response"):
            _ask_for_the_response(chosen, tables, read_as)
        return None
    question(None)
    model["transform"] = typed_power(model.get("transform", "none")).keyword
    model["missing_codes"] = typed_codes(model["missing_codes"])
    if formula:
        model["formula"] = formula
    else:
        model["interactions"] = model_controls.pairs_named(model["interactions"], choices.names)
    # The digest reads every cell, so it is taken again only when something has changed.
    make: Any = partial(select_mixed, source, response_source=second, **model)
    selection = chosen.kept("selection", (read_as, repr(model)), make)
    remedies = applied.still_applied(choices, model.get("response"))
    searched = tuple(dict.fromkeys(each.kind for each in remedies if each.kind in AFTER_A_TEST))
    selection = replace(selection, remedies=searched)
    choices.publish("applied", ",".join(searched))
    choices.publish("own_logs", line_of(applied.own_logs(choices)))
    return Data(selection, source, choices, groups, dates, mean, dependence, reweight, remedies)


def _evident_response(chosen: Chosen, tables: Tables) -> str | None:
    """An example's own, or the one column of numbers in a file that was given as the response."""
    if chosen.example:
        return tables.source.likely_response()
    names = tables.second.numeric_names() if tables.second and "response" in chosen.beside else []
    return names[0] if len(names) == 1 else None


def _ask_which_way(upload: Upload, source: Source) -> None:
    frame = source.table.frame
    rows, columns = (listed(names.tolist(), 3) for names in (frame.index, frame.columns))
    answer = partial(set_transposed, upload, source.options.get("part"))
    with st.container(border=True, key="question"):
        st.markdown("**Are the variables in the rows, as genes often are?**")
        st.markdown(plain(f"The rows are {rows}. The columns are {columns}."))
        with st.container(horizontal=True):
            help = "Turn the table, so that each of its columns is an observation."
            label = "Yes, each row is a variable"
            st.button(label, type="primary", help=help, on_click=answer, args=(True,))
            label, help = "No, each row is an observation", "Use the table as it stands."
            st.button(label, help=help, on_click=answer, args=(False,))
    show_corner(source, _ROWS_BESIDE_A_QUESTION)


def _ask_for_the_response(chosen: Chosen, tables: Tables, read_as: tuple[Any, ...]) -> None:
    home = tables.second or tables.source
    if not home.numeric_names() and not home.table.frame.nunique().eq(2).any():
        raise InputError(
            f"{quoted(home.name)} has no column of numbers, or of yes and no, for the response. "
            "Check the preview."
        )
    suggested = chosen.kept("suggested", read_as, partial(suggested_responses, home))
    part = home.table.detected.part if home.table.frame.shape[1] == 1 else None
    with st.container(border=True, key="question"):
        st.markdown("**Which column is the response, the y of your regression?**")
        with st.container(horizontal=True, vertical_alignment="center"):
            for k, name in enumerate(suggested):
                st.button(
                    plain(f"Use {quoted(part or name)}"),
                    key=f"suggested-{k}",
                    type="secondary" if k else "primary",
                    help="Test its spread, with the other columns as covariates.",
                    on_click=partial(Choices.of(home).set, {"response": name}),
                )
            st.markdown(f"{'Or choose' if suggested else 'Choose'} it under Response, above.")
    show_corner(tables.source, _ROWS_BESIDE_A_QUESTION)
    if chosen.upload and not tables.second:
        response_box("asked", "If the response is in a second file, upload that too")
