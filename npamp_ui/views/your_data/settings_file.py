"""Save the page's choices as a small file, and move its controls to those of such a file."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import streamlit as st

from npamp_core.design.columns.response_power import Power
from npamp_core.errors import InputError
from npamp_core.quoting import listed, quoted
from npamp_core.report.export import settings_file as saved
from npamp_core.selection.mixed import select_mixed
from npamp_core.selection.selection import expand_names
from npamp_core.selection.source import ResponseFrom, Source
from npamp_ui.shell.text import plain
from npamp_ui.views.your_data import reading_controls
from npamp_ui.views.your_data.analysis_controls import control_values
from npamp_ui.views.your_data.applied import own_logs, restored, scale_values
from npamp_ui.views.your_data.choices import Choices
from npamp_ui.views.your_data.chosen import Chosen, response_box
from npamp_ui.views.your_data.column_controls import codes_text
from npamp_ui.views.your_data.model import Data
from npamp_ui.views.your_data.model_controls import product_text
from npamp_ui.widgets import controls
from npamp_ui.widgets.display import download
from npamp_ui.widgets.uploads import Upload, file_box

_WAITING = "_settings_file"
_LISTS = ("covariates", "exclude", "logs", "spread", "absorb")
_OF_THE_TABLE = ("mean", "dependence", "reweight")
_MOST_PARTS = 12


@dataclass
class _Waiting:
    """Settings stay here until their data have come, or the visitor gives them up."""

    name: str
    content: bytes
    told: tuple[str, ResponseFrom] | None = None  # for which data, where the response lies


def load_control() -> None:
    def take(file: Upload) -> None:
        st.session_state[_WAITING] = _Waiting(file.name, file.content)

    help = "A file from Save settings, or from `npamp check`. Give it before or after its data."
    file_box("settings", "Load settings", help, take)


def save_control(data: Data, settings: Mapping[str, Any]) -> None:
    beside: dict[str, Any] = {"reweight": data.reweight, "own_logs": own_logs(data.choices)}
    download(
        "Save settings",
        partial(saved.settings_text, data.selection, settings, **beside),
        "npamp-settings.json",
        "application/json",
        help="Every choice on this page, with the columns' names but none of their values.",
    )


def apply_waiting(chosen: Chosen) -> bool:
    """Call it before their controls are drawn. Whether settings still wait, and bar a verdict."""
    waiting: _Waiting | None = st.session_state.get(_WAITING)
    place = st.container()
    if waiting:
        with place:
            try:
                if _apply(waiting, chosen):
                    del st.session_state[_WAITING]
            except InputError as error:
                st.error(plain(f"The settings in {quoted(waiting.name)} were not loaded. {error}"))
    if _WAITING in st.session_state:
        forget = partial(st.session_state.pop, _WAITING, None)
        place.button("Go on without these settings", on_click=forget, help="Nothing was changed.")
    elif st.session_state.get("_left_out", ("",))[0] == chosen.key:
        with place.container(horizontal=True, vertical_alignment="center"):
            st.warning(plain(st.session_state["_left_out"][1]))
            forget = partial(st.session_state.pop, "_left_out", None)
            st.button("Dismiss", on_click=forget, help="Hide this message.")
    return _WAITING in st.session_state


def model_values(model: Mapping[str, Any]) -> dict[str, Any]:
    """The values of a table's controls for keywords of `select_mixed`, but for its scale."""
    group, *slopes = model.get("random") or [None]
    return {
        "random": group,
        "slopes": slopes,
        "dummies": model.get("absorb") is False,
        **{name: list(model.get(name) or ()) for name in _LISTS},
        **{name: model.get(name) for name in ("clusters", "time", "weights", "predictions")},
        "family": model.get("family", "none"),
        "formula": model.get("formula", ""),
        "interactions": [product_text(pair) for pair in model.get("interactions", ())],
        "missing": model.get("missing", "auto"),
        "codes": codes_text(model.get("missing_codes", ())),
        "dependence": "auto",
        "mean": "flexible",
        "reweight": False,
    }


def _apply(waiting: _Waiting, chosen: Chosen) -> bool:
    """All or nothing. Where more is needed it asks, and returns False."""
    model, keywords = saved.read_settings(waiting.content)
    reading, upload = saved.reading_options(waiting.content), chosen.upload
    if not chosen.name:
        st.info(plain(f"The settings in {quoted(waiting.name)} wait for their data."))
        return False
    if upload:
        upload.needs_help()
        source = upload.read(reading)
    else:
        key = str(chosen.example)
        source = chosen.kept("example", key, partial(Source.from_example, key))
    if (lies := _place(waiting, chosen, source, model.get("response"))) is None:
        return False
    second, holder = None, chosen.beside.get("response") if lies.place == "file" else upload
    if lies.place != "table":
        if upload is None:
            raise InputError("They take the response from a second table. Upload their data.")
        if holder is None:
            was = f", which was {quoted(lies.file)}" if lies.file else ""
            st.info(plain(f"The settings in {quoted(waiting.name)} wait for a second file{was}."))
            response_box("awaited", "Upload the response")
            return False
        holder.needs_help()
        second = holder.read(lies.reading)
    select_mixed(source, response_source=second, **model)  # refuses another table's names

    own = {name: keywords.pop(name) for name in _OF_THE_TABLE if name in keywords}
    values, left_out = control_values(keywords)
    controls.set_values(values)
    choices, home = Choices.of(source), Choices.of(second or source)
    types = {kind: list(reading.get(kind, ())) for kind in ("factors", "numbers")}
    choices.set(model_values(model) | own | types)
    st.session_state.update(scale_values(choices, Power.of(model.get("transform"))))
    st.session_state["_last_table"] = choices.prefix  # so that these settings stay with it
    if response := _own_response(model, home.names):
        home.set({"response": response})
    remedies, logs = saved.saved_remedies(waiting.content), saved.saved_own_logs(waiting.content)
    choices.set({"applied": restored(remedies, choices, response, logs)})
    if lies.place != "file":
        chosen.beside.pop("response", None)
    elif holder and second:
        left_out += reading_controls.set_reading(holder, second, with_types=False)
    if upload:
        part = second.table.detected.part if second and lies.place == "part" else None
        left_out += reading_controls.set_reading(upload, source, part)
    _report(waiting.name, chosen, left_out if upload else [*left_out, *reading])
    return True


def _place(
    waiting: _Waiting, chosen: Chosen, source: Source, response: str | None
) -> ResponseFrom | None:
    """Where the response lies. None, with the question on the page, where that is in doubt."""
    if lies := saved.response_from(waiting.content):
        return lies
    if not (response and saved.may_lie_elsewhere(response, source)):
        return ResponseFrom()
    if waiting.told and waiting.told[0] == chosen.key:
        return waiting.told[1]
    if second := chosen.beside.get("response"):
        return ResponseFrom("file", second.name, second.options)
    others = [part for part in source.table.parts if part != source.table.detected.part]
    places = {
        f"In {quoted(part)}": ResponseFrom("part", reading={"part": part})
        for part in others[:_MOST_PARTS]
    }
    if response in source.table.frame:
        places["In the covariates' table"] = ResponseFrom()
    unsaid = f"The settings in {quoted(waiting.name)} do not say where their response lies."
    st.info(plain(f"{unsaid} Where is {quoted(response)}?"))
    with st.container(horizontal=True):
        for k, (label, lies) in enumerate(places.items()):
            tell = partial(setattr, waiting, "told", (chosen.key, lies))
            st.button(plain(label), f"place-{k}", "Take the response from there.", on_click=tell)
    response_box("awaited", "If it is in a second file, upload that")
    return None


def _own_response(model: Mapping[str, Any], names: list[str]) -> str | None:
    """The value of the Response box, which a formula with a left-hand side does without."""
    if model.get("formula", "").rpartition("~")[0].strip() or "response" not in model:
        return None
    return expand_names([model["response"]], names)[0]


def _report(name: str, chosen: Chosen, left_out: list[str]) -> None:
    st.toast(plain(f"Loaded the settings in {quoted(name)}."))
    st.session_state.pop("_left_out", None)
    if left_out:
        message = (
            f"This page has no control for the {listed(left_out)} in {quoted(name)}, so it uses "
            "the default. The command npamp check takes the file as it is."
        )
        st.session_state["_left_out"] = chosen.key, message
