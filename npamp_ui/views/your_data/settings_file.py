"""Save the page's choices as a small file, and move its controls to those of such a file."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import streamlit as st

from npamp_core.design.selection import select
from npamp_core.errors import InputError
from npamp_core.quoting import listed, quoted
from npamp_core.report.export.settings_file import read_settings, reading_options, settings_text
from npamp_ui.shell.text import plain
from npamp_ui.views.your_data.analysis_controls import control_values
from npamp_ui.views.your_data.choices import Choices
from npamp_ui.views.your_data.model_controls import product_text
from npamp_ui.views.your_data.upload import Data, Visit, current_visit
from npamp_ui.views.your_data.upload_files import set_reading
from npamp_ui.widgets import controls
from npamp_ui.widgets.display import download

_WAITING = "_settings_file"  # its name and content, until there are data
_LISTS = ("covariates", "exclude", "logs", "spread", "absorb")


def load_control() -> None:
    key = f"settings-box-{st.session_state.get('_settings_boxes', 0)}"

    def take() -> None:
        if (file := st.session_state.get(key)) is not None:
            st.session_state[_WAITING] = file.name, file.getvalue()
            st.session_state["_settings_boxes"] = st.session_state.get("_settings_boxes", 0) + 1

    help = "A file from Save settings, or from `npamp check`. Give it before or after its data."
    st.file_uploader("Load settings", key=key, on_change=take, help=help)


def save_control(data: Data, settings: Mapping[str, Any]) -> None:
    download(
        "Save settings",
        partial(settings_text, data.selection, settings, reweight=data.reweight),
        "npamp-settings.json",
        "application/json",
        help="Every choice on this page, with the columns' names but none of their values.",
    )


def apply_waiting() -> None:
    """Call it before any control is drawn."""
    place, visit = st.container(), current_visit()
    if _WAITING in st.session_state:
        name, content = st.session_state[_WAITING]
        try:
            read_settings(content)
            if visit.upload is None and visit.source is None:
                place.info(plain(f"The settings in {quoted(name)} wait for their data."))
                return
            left_out = _apply(content, visit)
            problem = left_out and (
                f"This page has no control for the {listed(left_out)} in {quoted(name)}, so it "
                "uses the default. The command npamp check takes the file as it is."
            )
            st.toast(plain(f"Loaded the settings in {quoted(name)}."))
        except InputError as error:
            problem = f"The settings in {quoted(name)} were not loaded. {error}"
        del st.session_state[_WAITING]
        st.session_state["_settings_problem"] = problem
    if message := st.session_state.get("_settings_problem"):
        with place.container(horizontal=True, vertical_alignment="center"):
            st.warning(plain(message))
            forget = partial(st.session_state.pop, "_settings_problem")
            st.button("Dismiss", on_click=forget, help="Hide this message.")


def model_values(model: Mapping[str, Any]) -> dict[str, Any]:
    """The values of a table's controls for keywords of `select`."""
    return {
        **{name: list(model.get(name, ())) for name in _LISTS},
        **{name: model.get(name) for name in ("clusters", "time", "weights", "predictions")},
        "family": model.get("family", "none"),
        "formula": model.get("formula", ""),
        "transform": model.get("transform", "none"),
        "interactions": [product_text(pair) for pair in model.get("interactions", ())],
        "missing": model.get("missing", "auto"),
        "codes": " ".join(f"{code:.17g}" for code in model.get("missing_codes", ())),
        "mean": "flexible",
        "reweight": False,
    }


def _apply(content: bytes, visit: Visit) -> list[str]:
    """All or nothing. Returns the settings that no control can show."""
    (model, keywords), reading = read_settings(content), reading_options(content)
    upload, source, second = visit.upload, visit.source, visit.second
    if upload:
        if "part" in reading and not upload.parts:
            upload.read({})  # finds the reader's own choice among the sheets
        source, second = upload.read(reading), second if upload is visit.origin else None
    assert source is not None
    selection = select(source, response_source=second, **model)  # refuses another table's names
    own = {name: keywords.pop(name) for name in ("mean", "reweight") if name in keywords}
    values, left_out = control_values(keywords)
    controls.set_values(values)
    types = {kind: list(reading.get(kind, ())) for kind in ("factors", "numbers")}
    codes = {f"code-{code}": False for code in source.table.likely_codes}
    Choices.of(source).set(model_values(model) | own | types | codes)
    if selection.y.name in (home := Choices.of(second or source)).names:
        home.set({"response": selection.y.name})
    return left_out + (set_reading(upload, reading) if upload else list(reading))
