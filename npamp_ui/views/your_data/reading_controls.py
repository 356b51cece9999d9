"""The controls that overrule the reader's guesses. Each part of a file has its own."""

import re
from collections.abc import Mapping
from typing import Any

import streamlit as st

from npamp_core.selection.selection import expand_names
from npamp_core.selection.source import Source
from npamp_ui.views.your_data.choices import Choices, kept
from npamp_ui.widgets.uploads import Upload

_DETECT: dict[Any, str] = {None: "Detect"}
_SEPARATORS = _DETECT | {",": "Comma", ";": "Semicolon", "\t": "Tab", "|": "Bar"}
_SEPARATORS |= {" ": "Spaces", "  ": "Two or more spaces"}
_MENUS = {
    "separator": _SEPARATORS,
    "header": _DETECT | {True: "The first row holds names", False: "No header"},
    "transpose": _DETECT | {False: "Columns", True: "Rows"},
    "decimal": _DETECT | {".": "Point, as in 1,234.5", ",": "Comma, as in 1.234,5"},
}
_SAME_TABLE = "The same table"
_LABELS = _DETECT | {True: "The first column", False: "None"}
_ENCODINGS = ["utf-8", "utf-16", "cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp1257"]
_ENCODINGS += ["mac-roman", "cp850", "cp932", "gb18030", "big5", "cp949"]


def menu(label: str, options: Mapping[Any, str], key: str, help: str) -> Any:
    """A choice among values. The first is the default, and may be None."""
    values = list(options)
    texts = list(options.values())
    return values[texts.index(st.selectbox(label, texts, **kept(key, help)))]


def reading_controls(upload: Upload, part: str | None) -> dict[str, Any]:
    """One control for each guess. Returns keywords of `read_table`."""
    key = _key(upload, part)
    options: dict[str, Any] = {"part": part}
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


def type_controls(choices: Choices) -> dict[str, Any]:
    """Columns whose type the user overrules, as keywords of `read_table`."""
    left, right = st.columns(2)
    with left:
        help = "Numbers that stand for groups. Each group gets a dummy."
        factors = choices.columns("factors", "Take as factors", "None", help)
    with right:
        help = "Columns of text or labels that hold numbers. Any other text becomes missing."
        numbers = choices.columns("numbers", "Take as numbers", "None", help)
    picked = {"factors": factors, "numbers": numbers}
    return {kind: expand_names(found, choices.names) for kind, found in picked.items() if found}


def set_reading(
    upload: Upload, source: Source, response_part: str | None = None, *, with_types: bool = True
) -> list[str]:
    """Move the controls so that they read `source`. Returns the options that none can show."""
    options, part = source.options, source.table.detected.part
    labels, key = options.get("row_labels"), _key(upload, part)
    values = {name: texts.get(options.get(name), "Detect") for name, texts in _MENUS.items()} | {
        "skip": options.get("skip"),
        "labels": _LABELS.get(labels, labels),
        "encoding": options.get("encoding") or "Detect",
        "bad": bool(options.get("skip_bad_rows")),
        "response-part": response_part or _SAME_TABLE,
    }
    st.session_state.update({f"{key}-{name}": value for name, value in values.items()})
    st.session_state[f"{upload.key}-part"] = part or upload.first_part
    left_out = [name for name, texts in _MENUS.items() if options.get(name) not in texts]
    return left_out + [
        name for name in ("factors", "numbers") if name in options and not with_types
    ]


def set_transposed(upload: Upload, part: str | None, transposed: bool) -> None:
    st.session_state[f"{_key(upload, part)}-transpose"] = _MENUS["transpose"][transposed]


def part_control(upload: Upload, label: str, content: str) -> str | None:
    """None is the reader's own choice."""
    first = upload.first_part
    others = sorted(part for part in upload.parts if part != first)
    help = f"The part of the file that holds {content}."
    part = st.selectbox(label, [first, *others], **kept(f"{upload.key}-part", help))
    return None if part == first else part


def response_part_control(upload: Upload, part: str | None) -> str | None:
    own = part or upload.first_part
    # Arrays come in pairs such as X and y, or trnX and trnY.
    twin = re.sub("x(?!.*x)", "y", own.lower())
    partners = {name: name for name in upload.parts if name != own}
    likely = {name: name for name in partners if name.lower() == twin}
    chosen: str | None = menu(
        "The response is in",
        likely | {None: _SAME_TABLE} | partners,
        f"{_key(upload, part)}-response-part",
        "MATLAB, NumPy and R files often keep y in an array of its own.",
    )
    return chosen


def _key(upload: Upload, part: str | None) -> str:
    is_other = part in upload.parts and part != upload.first_part
    return f"{upload.key}-{upload.parts.index(part) if is_other else 'first'}"
