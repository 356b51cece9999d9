"""A visitor's uploaded file, and the controls that overrule the reader's guesses about it.

All of it lives in the visitor's own session. Nothing here is cached across visitors.
"""

import io
import re
import uuid
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import streamlit as st

from npamp_core.design.selection import Source
from npamp_core.errors import InputError
from npamp_ui.views.your_data.choices import kept

_READINGS_KEPT = 3  # as it stands, turned, and the response's part
_DETECT: dict[Any, str] = {None: "Detect"}
_SEPARATORS = _DETECT | {",": "Comma", ";": "Semicolon", "\t": "Tab", "|": "Bar"}
_SEPARATORS |= {" ": "Spaces", "  ": "Two or more spaces"}
_MENUS = {
    "separator": _SEPARATORS,
    "header": _DETECT | {True: "The first row holds names", False: "No header"},
    "transpose": _DETECT | {False: "Columns", True: "Rows"},
    "decimal": _DETECT | {".": "Point, as in 1,234.5", ",": "Comma, as in 1.234,5"},
}
_LABELS = _DETECT | {True: "The first column", False: "None"}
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
            "Separator",
            _MENUS["separator"],
            f"{key}-separator",
            "What divides the cells of a text file.",
        )
        options["header"] = menu(
            "Header",
            _MENUS["header"],
            f"{key}-header",
            "Without a header the columns are named V1, V2 and so on.",
        )
        options["transpose"] = menu(
            "Variables are in",
            _MENUS["transpose"],
            f"{key}-transpose",
            "Gene-expression files have a row for each variable and a column for each sample.",
        )
    with middle:
        options["decimal"] = menu(
            "Decimal mark",
            _MENUS["decimal"],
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
            dict.fromkeys([*_LABELS.values(), st.session_state.get(f"{key}-labels", "Detect")]),
            accept_new_options=True,
            **kept(f"{key}-labels", "The column that names the rows. You can type its name."),
        )
        named: dict[Any, Any] = {text: value for value, text in _LABELS.items()}
        options["row_labels"] = named.get(labels, labels)
    with right:
        encoding = st.selectbox(
            "Encoding",
            dict.fromkeys(
                ["Detect", *_ENCODINGS, st.session_state.get(f"{key}-encoding", "Detect")]
            ),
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


def set_reading(upload: Upload, options: Mapping[str, Any]) -> list[str]:
    """Move the controls to these keywords of `read_table`. Returns those that none can show."""
    labels = options.get("row_labels")
    values = {name: texts.get(options.get(name), "Detect") for name, texts in _MENUS.items()} | {
        "skip": options.get("skip"),
        "labels": _LABELS.get(labels, labels),
        "encoding": options.get("encoding") or "Detect",
        "bad": bool(options.get("skip_bad_rows")),
        "part": options.get("part") or upload.first_part,
    }
    st.session_state.update({f"{upload.key}-{name}": value for name, value in values.items()})
    return [name for name, texts in _MENUS.items() if options.get(name) not in texts]


def part_controls(upload: Upload) -> tuple[str | None, str | None]:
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
