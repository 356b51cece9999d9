"""The first step of Your data: a file or an example, its preview, and the choice of columns."""

from dataclasses import dataclass, field
from typing import Any

import streamlit as st
from streamlit.delta_generator import DeltaGenerator

from npamp_core.design.candidates import group_columns, time_columns
from npamp_core.design.selection import Selection, Source, has_variables_in_rows, select
from npamp_core.errors import InputError
from npamp_core.quoting import quoted
from npamp_core.size_limits import MIN_ROWS
from npamp_ui.shell import links
from npamp_ui.shell.text import plain
from npamp_ui.views.your_data import model_controls
from npamp_ui.views.your_data.choices import LINKED, Choices
from npamp_ui.views.your_data.upload_columns import (
    choose_columns,
    missing_controls,
    show_preview,
    type_controls,
)
from npamp_ui.views.your_data.upload_examples import example_control, load_chosen_example
from npamp_ui.views.your_data.upload_files import Upload, menu, part_controls, reading_controls

_FORMATS = (
    "CSV and other delimited text, Excel, OpenDocument, Parquet, Stata, SPSS, SAS, R, MATLAB or "
    "NumPy, also zipped. One row for each observation. The file stays in this server's memory "
    "until you leave, and nobody else sees it."
)
_GONE = (
    "This address was made for an uploaded file. A link or a reload keeps neither the file nor "
    "the columns that were chosen: upload it again. Saved settings bring the choices back."
)
_TABS = ["Preview", "Reading", "Missing values and types", "Response in a second file"]


@dataclass(frozen=True)
class Data:
    """The data in use, and the controls that chose them."""

    selection: Selection
    source: Source
    choices: Choices
    groups: list[str]  # columns that look like a group
    dates: list[str]
    mean: str
    reweight: bool


@dataclass
class Visit:
    """What one visitor has loaded. A step that fails leaves all that came before it."""

    upload: Upload | None = None  # the latest, whether or not it could be read
    response_upload: Upload | None = None
    example: str | None = None
    example_errors: dict[str, str] = field(default_factory=dict)
    uploader: int = 0  # a new number empties the upload boxes
    source: Source | None = None
    second: Source | None = None  # the response's table, if it is another
    origin: Upload | None = None  # the upload that `source` came from
    arrivals: int = 0  # how many tables have been loaded
    file_is_gone: bool = False
    candidates: tuple[Source, list[str], list[str]] | None = None
    data: Data | None = None
    chosen: tuple[Any, ...] = ()  # what `data.selection` was made from


def current_visit() -> Visit:
    visit: Visit = st.session_state.setdefault("_data", Visit())
    return visit


def choose_data(sidebar: DeltaGenerator, fixed_mean: str | None = None) -> Data | None:
    """Draw the step, and return the latest data that could be read, or None before any."""
    visit = current_visit()
    links.reserve(*LINKED)
    visit.file_is_gone |= links.take("data") == "upload"
    if st.session_state.pop("_file_arrived", False):
        st.session_state["example"] = "none"
    top = st.container(gap="xsmall", key="data-in-use")
    line, messages, parts, columns = top.empty(), st.container(), st.container(), st.container()
    # A new key folds it again when new data have come.
    label, key = "Change the data, or see how they were read", f"data-{visit.arrivals}"
    box = top.expander(label, type="compact", key=key) if visit.source else top
    example = _choose_source(visit, box, messages)
    if visit.source is None and visit.upload is None:
        if visit.file_is_gone and not example:
            line.info(_GONE, icon=":material/upload_file:")
            links.publish("data", "upload")
        return None

    tabs = (box if visit.source else st.expander("Reading options")).tabs(_TABS)
    try:
        _read_upload(visit, parts, *tabs[1:])
    except InputError as error:
        where = quoted(label if visit.source else "Reading options")
        messages.error(plain(f"{error} The reader's guesses can be overruled under {where}."))
    if (source := visit.source) is None:
        tabs[0].caption("Nothing could be read yet. See the tab Reading.")
        return None
    with tabs[0]:
        show_preview(source, visit.second)
    if visit.origin and not example:
        links.publish("data", "upload")
    choices = Choices.of(source, public=not visit.origin and source.example == example)
    try:
        _choose_model(visit, source, choices, columns, tabs[2], sidebar, fixed_mean)
    except InputError as error:
        still = " The results below are still for the last choice that worked." * bool(visit.data)
        columns.error(plain(f"{error}{still}"))
    in_use = visit.data.source if visit.data else source
    line.markdown(f"**Data in use: {plain(in_use.name)}.** {plain(_described(in_use, visit))}")
    return visit.data


def _described(source: Source, visit: Visit) -> str:
    second = f" The response is from {visit.second.name}." if visit.second else ""
    return ("" if source.example and not visit.origin else f"{source.table.describe()}.") + second


def _choose_source(visit: Visit, box: DeltaGenerator, messages: DeltaGenerator) -> str | None:
    """The upload box and the menu of examples. Returns the example that the menu shows."""
    left, right = box.columns([2, 1])
    with left:
        _uploader(visit, "upload", "Upload a data file", _FORMATS)
    with right:
        example = example_control()
    if example != visit.example:
        visit.example, visit.example_errors = example, {}
        if example:
            visit.upload = visit.origin
        elif visit.source and not visit.origin:  # the example was put away
            visit.source, visit.data, visit.chosen = None, None, ()
            st.rerun()
    if example and (visit.origin or not visit.source or visit.source.example != example):
        with messages:
            loaded = load_chosen_example(example, visit.example_errors)
        if loaded:
            visit.upload = visit.response_upload = None
            _arrive(visit, loaded, None)
    return example


def _arrive(visit: Visit, source: Source, second: Source | None) -> None:
    """Take new data, and run again so that the controls which need its columns appear."""
    earlier = visit.source or visit.example
    corrected = visit.source and Choices.of(visit.source).prefix == Choices.of(source).prefix
    if earlier and not corrected and st.session_state.get("preset") != source.example:
        st.session_state["_leave_preset"] = True  # the paper's steps were meant for other data
    visit.source, visit.second, visit.origin = source, second, visit.upload
    visit.arrivals += 1
    visit.file_is_gone = False
    st.session_state["_file_arrived"] = visit.upload is not None
    st.rerun()


def _uploader(visit: Visit, slot: str, label: str, help: str) -> None:
    """The box is emptied at once, so that it never shows a file other than the one in use."""
    key = f"{slot}-box-{visit.uploader}"

    def take() -> None:
        if (file := st.session_state.get(key)) is not None:
            setattr(visit, slot, Upload(file.name, file.getvalue()))
            visit.uploader += 1
            if slot == "upload":
                visit.response_upload = None

    st.file_uploader(label, key=key, on_change=take, help=help)


def _read_upload(
    visit: Visit,
    parts: DeltaGenerator,
    reading: DeltaGenerator,
    values: DeltaGenerator,
    response_file: DeltaGenerator,
) -> None:
    """Read the latest upload under its controls. `visit` changes only if all of it succeeds."""
    upload = visit.upload
    if upload is None:
        for place in (reading, response_file):
            place.caption("These options are for uploaded files.")
        return
    with reading:
        st.caption(plain(f"How to read {quoted(upload.name)}. Each guess can be overruled."))
        options = reading_controls(upload)
    if not upload.parts and upload is not visit.origin:
        upload.read(options)  # finds the sheets or arrays
    response_part = None
    if len(upload.parts) > 1:
        with parts:
            options["part"], response_part = part_controls(upload)
    if upload is visit.origin and visit.source:
        with values:
            options |= type_controls(Choices.of(visit.source))
    with response_file:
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
    if upload is not visit.origin:
        _arrive(visit, source, second)
    visit.source, visit.second = source, second


def _response_file_controls(visit: Visit) -> dict[str, Any]:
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

    st.button(plain(f"Stop using {upload.name}"), on_click=forget, help="Go back to one file.")
    options = reading_controls(upload)
    if len(upload.parts) > 1:
        parts: dict[Any, str] = {None: "Detect"} | {part: part for part in upload.parts}
        options["part"] = menu("Part", parts, f"{upload.key}-part", "The sheet or array with y.")
    return options


def _choose_model(
    visit: Visit,
    source: Source,
    choices: Choices,
    columns: DeltaGenerator,
    values: DeltaGenerator,
    sidebar: DeltaGenerator,
    fixed_mean: str | None,
) -> None:
    """Draw every control before any can fail, or a bad choice could not be undone."""
    if visit.candidates is None or visit.candidates[0] is not source:
        frame = source.table.frame
        visit.candidates = source, group_columns(frame), time_columns(frame)
    _, groups, dates = visit.candidates
    with sidebar:
        mean = fixed_mean or model_controls.mean_control(choices)
        terms = st.expander("Logs, interactions, formula")
        products = terms.container()
        with terms:
            formula = model_controls.formula_control(choices)
        with st.expander("Clusters, time, effects, weights"):
            declared = model_controls.row_controls(choices, groups, dates)
            reweight = model_controls.reweight_control(choices)
        with st.expander("Counts, or another model"):
            declared |= model_controls.own_model_controls(choices)
    with columns:
        chosen = choose_columns(source, visit.second, choices, formula)
    if not formula:
        with products:
            chosen |= model_controls.term_controls(choices, chosen)
    missing = missing_controls(source, visit.second, choices, columns, values)
    if formula:
        chosen["formula"] = formula
    elif chosen["response"] is None:
        raise InputError("The table has no numeric column for the response. Check the preview.")
    else:
        chosen["interactions"] = model_controls.pairs_named(chosen["interactions"], choices.names)
    selection = _select(visit, source, chosen | declared | missing)
    visit.data = Data(selection, source, choices, groups, dates, mean, reweight)


def _select(visit: Visit, source: Source, chosen: dict[str, Any]) -> Selection:
    """The digest reads every cell, so it is taken again only when something has changed."""
    if visit.chosen and visit.data:
        old_source, old_second, old = visit.chosen
        if old_source is source and old_second is visit.second and old == chosen:
            return visit.data.selection
    selection = select(source, response_source=visit.second, **chosen)
    visit.chosen = (source, visit.second, chosen)
    return selection
