"""The first step of Your data: a file or an example, its preview, the response and covariates."""

import hashlib
import re
from dataclasses import dataclass, field
from typing import Any

import streamlit as st
from streamlit.delta_generator import DeltaGenerator

from npamp_core.design.selection import Selection, Source, has_variables_in_rows, select
from npamp_core.errors import InputError
from npamp_core.quoting import quoted
from npamp_core.size_limits import MIN_ROWS
from npamp_ui.shell.text import plain
from npamp_ui.views.your_data.upload_columns import (
    choose_columns,
    missing_controls,
    show_preview,
    type_controls,
)
from npamp_ui.views.your_data.upload_examples import example_control, load_chosen_example
from npamp_ui.views.your_data.upload_files import Upload, kept, menu, reading_controls

_FORMATS = (
    "CSV and other delimited text, Excel, OpenDocument, Parquet, Stata, SPSS, SAS, R, MATLAB or "
    "NumPy, also zipped. One row for each observation. The file stays in this server's memory "
    "until you leave, and nobody else sees it."
)


@dataclass
class _Visit:
    """What one visitor has loaded. A step that fails leaves all that came before it."""

    upload: Upload | None = None  # the latest, whether or not it could be read
    response_upload: Upload | None = None
    example: str | None = None
    example_errors: dict[str, str] = field(default_factory=dict)
    uploader: int = 0  # a new number empties the upload boxes
    source: Source | None = None
    second: Source | None = None  # the response's table, if it is another
    origin: Upload | None = None  # the upload that `source` came from
    selection: Selection | None = None
    chosen: tuple[Any, ...] = ()  # what `selection` was made from


@dataclass(frozen=True)
class _Places:
    """Where things are drawn. Controls must run before the reading that they steer."""

    parts: DeltaGenerator
    preview: DeltaGenerator
    reading: DeltaGenerator
    values: DeltaGenerator
    response_file: DeltaGenerator


def choose_data() -> Selection | None:
    """Draw the step, and return the latest data that could be read, or None before any."""
    visit: _Visit = st.session_state.setdefault("_data", _Visit())
    left, right = st.columns([2, 1])
    with left:
        _uploader(visit, "upload", "Upload a data file", _FORMATS)
    with right:
        example = example_control()
    if example != visit.example:
        visit.example, visit.example_errors = example, {}
        if example:
            visit.upload = None
    messages = st.container()
    if example and (visit.origin or not visit.source or visit.source.example != example):
        with messages:
            loaded = load_chosen_example(example, visit.example_errors)
        if loaded:
            visit.source, visit.second, visit.origin = loaded, None, None
            visit.response_upload = None
            visit.uploader += 1
    if visit.source is None and visit.upload is None:
        return None

    heading, parts, columns = st.container(), st.container(), st.container()
    with st.expander("Preview and reading options"):
        tabs = st.tabs(
            ["Preview", "Reading", "Missing values and types", "Response in a second file"]
        )
    places = _Places(parts, *tabs)
    try:
        _read_upload(visit, places)
    except InputError as error:
        still = f" Still showing {quoted(visit.source.name)}." if visit.source else ""
        messages.error(plain(f"{error} The reading options are folded away below.{still}"))
    if visit.source is None:
        places.preview.caption("Nothing could be read yet. See the tab Reading.")
        return None

    source, key = visit.source, _columns_key(visit.source)
    heading.caption(plain(f"{source.name}: {source.table.describe()}."))
    with places.preview:
        show_preview(source, visit.second)
    with columns:
        choices = choose_columns(source, visit.second, key, _columns_key(visit.second or source))
    choices |= missing_controls(source, visit.second, key, columns, places.values)
    try:
        _select(visit, source, choices)
    except InputError as error:
        last = visit.selection
        still = (
            f" The results below are still for {quoted(last.y.name)} in {quoted(last.name)}."
            if last
            else ""
        )
        columns.error(plain(f"{error}{still}"))
    return visit.selection


def _uploader(visit: _Visit, slot: str, label: str, help: str) -> None:
    key = f"{slot}-box-{visit.uploader}"

    def take() -> None:
        file = st.session_state.get(key)
        if file is not None:
            setattr(visit, slot, Upload(file.name, file.getvalue()))
            if slot == "upload":
                st.session_state["example"] = "none"
                visit.response_upload = None

    st.file_uploader(label, key=key, on_change=take, help=help)


def _columns_key(source: Source) -> str:
    """Choices of columns belong to the names, so they outlast the upload of a corrected file."""
    names = ascii(source.table.frame.columns.tolist()).encode()
    return f"columns-{hashlib.sha256(names).hexdigest()[:16]}"


def _read_upload(visit: _Visit, places: _Places) -> None:
    """Read the latest upload under its controls. `visit` changes only if all of it succeeds."""
    upload = visit.upload
    if upload is None:
        for place in (places.reading, places.response_file):
            place.caption("These options are for uploaded files.")
        return
    with places.reading:
        st.caption(plain(f"How to read {quoted(upload.name)}. Each guess can be overruled."))
        options = reading_controls(upload)
    if not upload.parts and upload is not visit.origin:
        upload.read(options)  # finds the sheets or arrays
    response_part = None
    if len(upload.parts) > 1:
        with places.parts:
            options["part"], response_part = _part_controls(upload)
    if upload is visit.origin and visit.source:
        with places.values:
            options |= type_controls(visit.source, _columns_key(visit.source))
    with places.response_file:
        response_options = _response_file_controls(visit)

    source, second = upload.read(options), None
    if visit.response_upload:
        second = visit.response_upload.read(response_options)
    elif response_part:
        second = upload.read({"part": response_part})
    if second and "transpose" not in options and has_variables_in_rows(source, None, second):
        source = upload.read(options | {"transpose": True})
    if (rows := len(source.table.frame)) < MIN_ROWS:
        raise InputError(
            f"Too few rows: {quoted(upload.name)} has {rows}, and at least {MIN_ROWS} are needed. "
            "If its variables are in rows, say so."
        )
    is_new = upload is not visit.origin
    visit.source, visit.second, visit.origin = source, second, upload
    if is_new:
        st.rerun()  # so that the controls which need the columns' names appear


def _part_controls(upload: Upload) -> tuple[str | None, str | None]:
    """The parts that hold the covariates and the response. None is the reader's own choice."""
    first = upload.first_part
    others = sorted(part for part in upload.parts if part != first)
    left, right = st.columns(2)
    part = left.selectbox(
        "Sheet or array",
        [first, *others],
        **kept(f"{upload.key}-part", "The part of the file that holds the covariates."),
    )
    # Arrays come in pairs such as X and y, or trnX and trnY.
    twin = re.sub("x(?!.*x)", "y", part.lower())
    partners = {name: name for name in upload.parts if name != part}
    likely = {name: name for name in partners if name.lower() == twin}
    with right:
        response_part = menu(
            "The response is in",
            likely | {None: "The same table"} | partners,
            f"{upload.key}-response-part-{upload.parts.index(part)}",
            "MATLAB, NumPy and R files often keep y in an array of its own.",
        )
    return (None if part == first else part), response_part


def _response_file_controls(visit: _Visit) -> dict[str, Any]:
    _uploader(
        visit,
        "response_upload",
        "Upload the response",
        "Rows are matched by their labels where both files have them, else taken in order.",
    )
    upload = visit.response_upload
    if upload is None:
        return {}

    def forget() -> None:
        visit.response_upload = None
        visit.uploader += 1

    st.button(plain(f"Stop using {upload.name}"), on_click=forget, help="Go back to one file.")
    options = reading_controls(upload)
    if len(upload.parts) > 1:
        parts: dict[Any, str] = {None: "Detect"} | {part: part for part in upload.parts}
        options["part"] = menu("Part", parts, f"{upload.key}-part", "The sheet or array with y.")
    return options


def _select(visit: _Visit, source: Source, choices: dict[str, Any]) -> None:
    """The digest reads every cell, so it is taken again only when something has changed."""
    if visit.chosen:
        old_source, old_second, old_choices = visit.chosen
        if old_source is source and old_second is visit.second and old_choices == choices:
            return
    if choices["response"] is None:
        raise InputError("The table has no numeric column for the response. Check the preview.")
    visit.selection = select(source, response_source=visit.second, **choices)
    visit.chosen = (source, visit.second, choices)
