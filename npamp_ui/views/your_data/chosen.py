"""The file or example that a visitor chose, with all that belongs to it.

Another choice replaces it whole, and the page draws only what follows from it. So a step that
fails leaves a message, and never an earlier result. Nothing here is shared between visitors.
"""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from typing import Any, TypeVar, cast

import streamlit as st
from streamlit.delta_generator import DeltaGenerator

from npamp_core.files.examples import EXAMPLES
from npamp_ui.shell import links
from npamp_ui.shell.text import plain
from npamp_ui.views.your_data.choices import forget_link
from npamp_ui.views.your_data.history import History
from npamp_ui.widgets import controls
from npamp_ui.widgets.uploads import Upload, file_box, new_key

Value = TypeVar("Value")

_FORMATS = (
    "CSV and other delimited text, Excel, OpenDocument, Parquet, Stata, SPSS, SAS, R, MATLAB or "
    "NumPy, also zipped. One row for each observation. The file stays in this server's memory "
    "until you leave, and nobody else sees it."
)
_GONE = (
    "This address was made for an uploaded file. A link or a reload keeps neither the file nor "
    "the model that was chosen: upload it again. Saved settings bring the choices back."
)


@dataclass
class Chosen:
    upload: Upload | None = None
    example: str | None = None
    key: str = field(default_factory=new_key)
    beside: dict[str, Upload] = field(default_factory=dict)  # the "response", or "new_rows"
    download_error: str = ""
    was_read: bool = False
    history: History = field(default_factory=History)
    reading: tuple[int, object] = (0, None)  # how often its controls changed, and their values
    _kept: dict[str, tuple[Hashable, Any]] = field(default_factory=dict)

    @property
    def name(self) -> str:
        """Empty before any choice."""
        if self.upload:
            return self.upload.name
        return EXAMPLES[self.example].title if self.example else ""

    def kept(self, name: str, key: Hashable, make: Callable[[], Value]) -> Value:
        """Made again only for another key."""
        if name not in self._kept or self._kept[name][0] != key:
            self._kept[name] = key, make()
        return cast(Value, self._kept[name][1])


def current() -> Chosen:
    chosen: Chosen = st.session_state.setdefault("_chosen", Chosen())
    return chosen


def choose() -> tuple[Chosen, DeltaGenerator]:
    """The upload box and the menu of examples, and beside them a place for the data's name."""
    state = st.session_state
    _follow_the_address()
    row = st.container(horizontal=True, vertical_alignment="top", key="data-row")
    name = row.container(key="data-name")
    with row:
        file_box("data", "Upload a data file", _FORMATS, _take_data)
        example = _example_control()
    if example != current().example:
        _replace(Chosen(example=example))
    chosen = current()
    if chosen.upload or state.get("_upload_is_gone"):
        links.publish("data", "upload")
    return chosen, name


def publish_step(chosen: Chosen, *tables: str) -> None:
    """When the page has drawn the controls of an upload, whose `tables` have these prefixes."""
    if chosen.upload:
        chosen.history.prefixes |= {chosen.upload.key, *tables}
        links.publish("step", chosen.history.record())


def offer_to_return() -> None:
    if aside := st.session_state.get("_set_aside"):
        st.button(
            plain(f"Return to {aside.name}"),
            icon=":material/undo:",
            on_click=_return_to,
            args=(aside,),
            help="Your file and your choices for it are still here.",
        )


def say_if_gone() -> None:
    if st.session_state.get("_upload_is_gone"):
        st.info(_GONE, icon=":material/upload_file:")


def response_box(name: str, label: str) -> None:
    help = "Rows are matched by their labels where both files have them, else taken in order."
    file_box(name, label, help, lambda upload: current().beside.update(response=upload))


def _follow_the_address() -> None:
    """Where a link, Back or Forward leads to an upload, or away from one."""
    state, step = st.session_state, links.take("step") or ""
    if links.take("data") == "upload":
        held = filter(None, (current(), state.get("_set_aside")))
        if chosen := next((each for each in held if step in each.history.states), None):
            _return_to(chosen)
            chosen.history.restore(step)
        elif step or not current().upload:
            _replace(Chosen())
            state["_upload_is_gone"] = True
            forget_link()
    elif links.is_dropped("data"):
        _replace(Chosen())


def _take_data(upload: Upload) -> None:
    _return_to(Chosen(upload))


def _return_to(chosen: Chosen) -> None:
    controls.set_values({"example": "none"})
    _replace(chosen)
    st.session_state["_set_aside"] = None


def _replace(chosen: Chosen) -> None:
    if current().upload:
        st.session_state["_set_aside"] = current()
    if (old := current()).name and not old.was_read:  # a link's choices were meant for that one
        forget_link()
        st.session_state.setdefault("_last_table", old.key)
    st.session_state.update(_chosen=chosen, _upload_is_gone=False)


def _example_control() -> str | None:
    titles = {"none": "Pick an example"} | {key: each.title for key, each in EXAMPLES.items()}
    help = "Public data sets, with their rows × covariates. Growth and Supermarket are downloaded."
    key = controls.choice("example", "Or try public data", titles, "none", help=help)
    return None if key == "none" else key
