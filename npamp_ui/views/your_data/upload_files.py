"""A visitor's uploaded file, and the controls that overrule the reader's guesses about it.

All of it lives in the visitor's own session. Nothing here is cached across visitors.
"""

import io
import uuid
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import streamlit as st

from npamp_core.design.selection import Source
from npamp_core.errors import InputError

MOST_OPTIONS = 1_000  # a longer menu is slow; the other names can be typed

_READINGS_KEPT = 3  # as it stands, turned, and the response's part
_DETECT: dict[Any, str] = {None: "Detect"}
_SEPARATORS = _DETECT | {",": "Comma", ";": "Semicolon", "\t": "Tab", "|": "Bar"}
_SEPARATORS |= {" ": "Spaces", "  ": "Two or more spaces"}
_ENCODINGS = ["utf-8", "utf-16", "cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp1257"]
_ENCODINGS += ["mac-roman", "cp850", "cp932", "gb18030", "big5", "cp949"]


@dataclass
class Upload:
    """The bytes are kept, because Streamlit forgets an upload when the page changes."""

    name: str
    content: bytes
    key: str = field(default_factory=lambda: f"upload-{uuid.uuid4().hex}")
    parts: tuple[str, ...] = ()  # as first seen, so that a part that fails can be left again
    first_part: str = ""  # the one that the reader chose by itself
    _readings: dict[str, Source | str] = field(default_factory=dict)

    def read(self, options: Mapping[str, Any]) -> Source:
        """The file under these options. The last readings are remembered, failures too."""
        key = repr(sorted((name, value) for name, value in options.items() if value is not None))
        reading = self._readings.pop(key, None)
        if reading is None:
            file = io.BytesIO(self.content)
            file.name = self.name
            try:
                with st.spinner("Reading the file"):
                    reading = Source.from_file(file, self.name, **options)
            except InputError as error:
                reading = str(error)
        self._readings = dict([*self._readings.items(), (key, reading)][-_READINGS_KEPT:])
        if isinstance(reading, str):
            raise InputError(reading)
        if not self.parts:
            self.parts, self.first_part = reading.table.parts, reading.table.detected.part or ""
        return reading


def kept(key: str, help: str) -> dict[str, Any]:
    """The keywords of a widget that keeps its value when the page changes."""
    return {"key": key, "help": help, "persist_state": "session"}


def menu(label: str, options: Mapping[Any, str], key: str, help: str) -> Any:
    """A choice among values. The first is the default, and may be None."""
    values = list(options)
    texts = list(options.values())
    return values[texts.index(st.selectbox(label, texts, **kept(key, help)))]


def reading_controls(upload: Upload) -> dict[str, Any]:
    """One control for each guess. Returns keywords of `read_table`."""
    key = upload.key
    options: dict[str, Any] = {}
    left, middle, right = st.columns(3)
    with left:
        options["separator"] = menu(
            "Separator", _SEPARATORS, f"{key}-separator", "What divides the cells of a text file."
        )
        options["header"] = menu(
            "Header",
            _DETECT | {True: "The first row holds names", False: "No header"},
            f"{key}-header",
            "Without a header the columns are named V1, V2 and so on.",
        )
        options["transpose"] = menu(
            "Variables are in",
            _DETECT | {False: "Columns", True: "Rows"},
            f"{key}-transpose",
            "Gene-expression files have a row for each variable and a column for each sample.",
        )
    with middle:
        options["decimal"] = menu(
            "Decimal mark",
            _DETECT | {".": "Point, as in 1,234.5", ",": "Comma, as in 1.234,5"},
            f"{key}-decimal",
            "The other mark is then taken to group thousands.",
        )
        options["skip"] = st.number_input(
            "Lines above the table",
            min_value=0,
            value=None,
            placeholder="Detect",
            **kept(f"{key}-skip", "How many lines, or rows of a sheet, come before the header."),
        )
        labels = st.selectbox(
            "Row labels",
            ["Detect", "The first column", "None"],
            accept_new_options=True,
            **kept(f"{key}-labels", "The column that names the rows. You can type its name."),
        )
        named: dict[Any, Any] = {"Detect": None, "The first column": True, "None": False}
        options["row_labels"] = named.get(labels, labels)
    with right:
        encoding = st.selectbox(
            "Encoding",
            ["Detect", *_ENCODINGS],
            accept_new_options=True,
            **kept(f"{key}-encoding", "Change this if letters with accents look wrong."),
        )
        options["encoding"] = None if encoding == "Detect" else encoding
        skip_bad_rows = st.checkbox(
            "Skip bad rows",
            **kept(f"{key}-bad", "Leave out rows with too many or too few cells, and list them."),
        )
        options["skip_bad_rows"] = skip_bad_rows or None
    return {name: value for name, value in options.items() if value is not None}


def column_picker(label: str, names: list[str], key: str, placeholder: str, help: str) -> list[str]:
    """Some columns. In a wide table the menu holds the first ones, and others are typed."""
    if len(names) > MOST_OPTIONS:
        help += f" The menu lists the first {MOST_OPTIONS:,} columns: type any other."
    picked = st.multiselect(
        label,
        names[:MOST_OPTIONS],
        placeholder=placeholder,
        accept_new_options=True,
        **kept(key, help),
    )
    return list(picked)
