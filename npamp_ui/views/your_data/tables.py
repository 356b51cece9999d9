"""From the chosen file or example to the table of covariates, and any other for the response."""

from dataclasses import dataclass

import streamlit as st
from streamlit.delta_generator import DeltaGenerator

from npamp_core.errors import InputError
from npamp_core.files.downloads import Download
from npamp_core.files.examples import EXAMPLES
from npamp_core.quoting import counted, quoted
from npamp_core.selection.pairing import UnpairedError, with_response_apart
from npamp_core.selection.source import Reader, Source
from npamp_core.selection.suggestions import may_have_variables_in_rows
from npamp_core.size_limits import MIN_ROWS
from npamp_ui.shell.text import plain
from npamp_ui.views.your_data import reading_controls as reading
from npamp_ui.views.your_data.choices import Choices
from npamp_ui.views.your_data.chosen import Chosen, current, response_box
from npamp_ui.widgets.reading import FOLD, part_control, reading_controls, show_preview
from npamp_ui.widgets.uploads import Upload

_TABS = ["Preview", "Reading", "Missing values and types", "Response in a second file"]
_SHARED = ("decimal", "encoding", "skip_bad_rows")  # by the part that holds the response


@dataclass(frozen=True, eq=False)
class Tables:
    source: Source
    second: Source | None  # the response's table, if it is another
    choices: Choices
    values_tab: DeltaGenerator  # for the controls on missing values


def reading_turn(chosen: Chosen) -> int:
    """A number that changes with the controls on reading, before the file is read again."""
    turn, values = chosen.reading
    chosen.reading = turn + (values != _reading_values(chosen)), _reading_values(chosen)
    return chosen.reading[0]


def _reading_values(chosen: Chosen) -> object:
    state, second = st.session_state, chosen.beside.get("response")
    uploads = tuple(upload.key for upload in (chosen.upload, second) if upload)
    keys = [key for key in map(str, state) if key.startswith(uploads)]
    keys += [key for key in map(str, state) if key.endswith(("-factors", "-numbers"))]
    return second and second.key, {key: state[key] for key in keys}


def read_tables(chosen: Chosen) -> Tables | None:
    """None, with the reason on the page, where there is nothing to analyse."""
    messages, upload = st.container(), chosen.upload
    try:
        with messages:
            example = None if upload else _example(chosen)
            needs_help = bool(upload and upload.needs_help())
        if not (upload or example):
            return None
        fold = st.expander(FOLD, needs_help, type="compact")
        preview, *tabs = fold.tabs(_TABS, default="Reading" if needs_help else None)
        source, second = _read(chosen, upload, *tabs) if upload else (example, None)
    except InputError as error:
        messages.error(plain(f"{error} {f'See {FOLD}, below.' if upload else ''}"))
        return None
    finally:
        chosen.reading = chosen.reading[0], _reading_values(chosen)
    assert source is not None
    for tab in () if upload else (tabs[0], tabs[2]):
        tab.caption("These options are for uploaded files.")
    with preview:
        _show_preview(source, second)
    chosen.was_read = True
    return Tables(source, second, Choices.of(source, public=not upload), tabs[1])


def _read(
    chosen: Chosen,
    upload: Upload,
    guesses: DeltaGenerator,
    values: DeltaGenerator,
    response_file: DeltaGenerator,
) -> tuple[Source, Source | None]:
    """Draw every control before a reading can fail, or a bad choice could not be undone."""
    parts, part, response_part = upload.parts, None, None
    if len(parts) > 1:
        left, right = st.columns(2)
        with left:
            part = part_control(upload, "Sheet or array", "the covariates")
        if "response" not in chosen.beside:
            with right:
                response_part = reading.response_part_control(upload, part)
    with guesses:
        first = upload.reader(reading_controls(upload, part))
    with response_file:
        other = _response_file_controls(chosen)

    source, second = first.read(), None
    if upload.parts[1:] and not parts:  # the reader needed help to find them
        st.rerun()
    if response_part:
        shared = {name: first.options[name] for name in _SHARED if name in first.options}
        other = upload.reader(shared | {"part": response_part})
    if other:
        both = f"{upload.key}-{chosen.beside.get('response', upload).key}"
        source, second = _paired(first, other, f"{both}-position")
    with values:
        if types := reading.type_controls(Choices.of(source)):
            source = upload.read({**source.options, **types})
    will_be_asked = not second and may_have_variables_in_rows(source)
    if (rows := len(source.table.frame)) < MIN_ROWS and not will_be_asked:
        raise InputError(
            f"{quoted(upload.name)} has {counted(rows, 'row')}, and at least {MIN_ROWS} are "
            "needed. If its variables are in rows, say so."
        )
    return source, second


def _paired(first: Reader, other: Reader, key: str) -> tuple[Source, Source]:
    try:
        return with_response_apart(first, other)
    except UnpairedError:
        help = "Only if both tables list the same samples in the same order."
        if not st.checkbox(
            "Pair the samples by position", key=key, help=help, persist_state="session"
        ):
            raise
    return with_response_apart(first, other, by_position=True)


def _response_file_controls(chosen: Chosen) -> Reader | None:
    response_box("response", "Upload the response")
    if (upload := chosen.beside.get("response")) is None:
        return None
    st.button(
        plain(f"Stop using {upload.name}"),
        on_click=_forget_the_response_file,
        help="Go back to one file.",
    )
    upload.needs_help()
    part = part_control(upload, "Sheet or array", "the response") if upload.parts[1:] else None
    return upload.reader(reading_controls(upload, part))


def _forget_the_response_file() -> None:
    current().beside.pop("response", None)


def _example(chosen: Chosen) -> Source | None:
    """None where it awaits a download. A failure is tried again only on request."""
    key = str(chosen.example)
    origin = EXAMPLES[key].source
    wanted = isinstance(origin, Download) and not chosen.was_read and not origin.local_copy()
    if wanted and isinstance(origin, Download) and (origin.on_request or chosen.download_error):
        place = st.empty()
        with place.container():
            if not _offer(origin, chosen.download_error):
                return None
        place.empty()
    try:
        with st.spinner("Downloading the data" if wanted else "Reading the example"):
            return chosen.kept("example", key, lambda: Source.from_example(key))
    except InputError as error:
        if not wanted:
            raise
        chosen.download_error = str(error)
        st.rerun()


def _offer(download: Download, error: str) -> bool:
    if error:
        st.warning(plain(error.replace(download.url, "the link below")))
    st.markdown(
        f"This example is not part of npamp. Download it here, or get [{download.file_name}]"
        f"({download.url}) yourself and upload it above."
    )
    return st.button("Download the data", help="Fetches the file from GitHub, and keeps it.")


def _show_preview(source: Source, second: Source | None) -> None:
    if source.example:
        example = EXAMPLES[source.example]
        st.markdown(plain(example.description))
        st.caption(plain(example.credit))
    for each in filter(None, (source, second)):
        show_preview(each)
