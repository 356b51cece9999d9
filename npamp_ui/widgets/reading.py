"""What every upload shares: a preview, and the controls that overrule the reader's guesses.

Each part of a file has its own controls.
"""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import Any

import streamlit as st

from npamp_core.errors import InputError
from npamp_core.selection.source import Reader, Source
from npamp_ui.shell.text import plain, show_list
from npamp_ui.widgets.uploads import Upload

FOLD = "Preview and reading options"
FACTORS = "Take as factors", "Numbers that stand for groups. Each group gets a dummy."
NUMBERS = "Take as numbers", "Columns of text that hold numbers. Any other text becomes missing."
_PREVIEW_ROWS, _PREVIEW_COLUMNS = 50, 40
_MOST_OFFERED = 1000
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
class TableFold:
    """An upload's reader under the visitor's options. Set `source` to the reading that is used."""

    upload: Upload
    reader: Reader
    source: Source | None = None

    def set_factors(self, names: list[str]) -> None:
        """From a widget's callback."""
        key = f"{self.upload.key_of(self.reader.options.get('part'))}-factor-columns"
        st.session_state[key] = list(dict.fromkeys([*st.session_state.get(key, []), *names]))


@contextmanager
def table_fold(upload: Upload, content: str, *, chooses_part: bool = False) -> Iterator[TableFold]:
    """The fold of a further upload. It is drawn whole even if the reading fails, so that a bad
    choice can be undone. With `chooses_part`, the caller looks for the part that it needs."""
    needs_help = upload.needs_help()
    with st.expander(plain(f"{FOLD}: {upload.name}"), needs_help, type="compact"):
        part = None
        if upload.parts[1:] and chooses_part:
            parts = _DETECT | {name: name for name in upload.parts}
            help = f"The part of the file that holds {content}."
            part = menu("Sheet or array", parts, f"{upload.key}-part", help)
        elif upload.parts[1:]:
            part = part_control(upload, "Sheet or array", content)
        names = ["Preview", "Reading", "Types"]
        preview, guesses, types = st.tabs(names, default="Reading" if needs_help else None)
    with guesses:
        options = reading_controls(upload, part)
    keys = {"factors": f"{upload.key_of(part)}-factor-columns"}
    keys["numbers"] = f"{upload.key_of(part)}-number-columns"
    options |= {kind: st.session_state.get(key, []) for kind, key in keys.items()}
    fold = TableFold(upload, upload.reader(options))
    try:
        yield fold
    except InputError:
        with suppress(InputError):
            fold.source = fold.source or fold.reader.read()
        raise
    finally:
        columns = fold.source.table.frame.columns[:_MOST_OFFERED].tolist() if fold.source else []
        for place, (label, help), key in zip(
            types.columns(2), (FACTORS, NUMBERS), keys.values(), strict=True
        ):
            offered = dict.fromkeys([*columns, *st.session_state.get(key, [])])
            shared = {"placeholder": "None", "accept_new_options": True, **_kept(key, help)}
            place.multiselect(label, offered, select_all=False, **shared)
        if fold.source:
            with preview:
                show_preview(fold.source)


def show_preview(source: Source) -> None:
    show_corner(source)
    if source.table.notes:
        show_list(source.table.notes)


def show_corner(source: Source, rows: int = _PREVIEW_ROWS) -> None:
    frame = source.table.frame
    corner = frame.iloc[:rows, :_PREVIEW_COLUMNS]
    texts = {name: "string" for name, kind in corner.dtypes.items() if kind.kind == "O"}
    st.dataframe(corner.astype(texts), height=min(35 * len(corner) + 38, 250), alt="The first rows")
    cut = f" The first {_PREVIEW_COLUMNS} columns are shown." * (frame.shape[1] > _PREVIEW_COLUMNS)
    st.caption(plain(f"{source.name}: {source.table.describe()}.{cut}"))


def menu(label: str, options: Mapping[Any, str], key: str, help: str) -> Any:
    """A choice among values. The first is the default, and may be None."""
    values = list(options)
    texts = list(options.values())
    return values[texts.index(st.selectbox(label, texts, **_kept(key, help)))]


def reading_controls(upload: Upload, part: str | None) -> dict[str, Any]:
    """One control for each guess. Returns keywords of `read_table`."""
    key = upload.key_of(part)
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
            **_kept(f"{key}-skip", "How many lines, or rows of a sheet, come before the header."),
        )
        labels = st.selectbox(
            "Row labels",
            dict.fromkeys([*_LABELS.values(), st.session_state.get(f"{key}-labels", "Detect")]),
            accept_new_options=True,
            **_kept(f"{key}-labels", "The column that names the rows. You can type its name."),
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
            **_kept(f"{key}-encoding", "Change this if letters with accents look wrong."),
        )
        options["encoding"] = None if encoding == "Detect" else encoding
        skip_bad_rows = st.checkbox(
            "Skip bad rows",
            **_kept(f"{key}-bad", "Leave out rows with too many or too few cells, and list them."),
        )
        options["skip_bad_rows"] = skip_bad_rows or None
    return {name: value for name, value in options.items() if value is not None}


def part_control(upload: Upload, label: str, content: str) -> str | None:
    """None is the reader's own choice."""
    first = upload.first_part
    others = sorted(part for part in upload.parts if part != first)
    help = f"The part of the file that holds {content}."
    part = st.selectbox(
        label,
        [first, *others],
        format_func=lambda name: name or "Choose one",
        **_kept(f"{upload.key}-part", help),
    )
    return None if part == first else part


def set_controls(upload: Upload, source: Source) -> list[str]:
    """Move the controls so that they read `source`. Returns the options that none can show."""
    options, part = source.options, source.table.detected.part
    labels, key = options.get("row_labels"), upload.key_of(part)
    values = {name: texts.get(options.get(name), "Detect") for name, texts in _MENUS.items()} | {
        "skip": options.get("skip"),
        "labels": _LABELS.get(labels, labels),
        "encoding": options.get("encoding") or "Detect",
        "bad": bool(options.get("skip_bad_rows")),
    }
    st.session_state.update({f"{key}-{name}": value for name, value in values.items()})
    st.session_state[f"{upload.key}-part"] = part or upload.first_part
    return [name for name, texts in _MENUS.items() if options.get(name) not in texts]


def set_transposed(upload: Upload, part: str | None, transposed: bool) -> None:
    st.session_state[f"{upload.key_of(part)}-transpose"] = _MENUS["transpose"][transposed]


def _kept(key: str, help: str) -> dict[str, Any]:
    return {"key": key, "help": help, "persist_state": "session"}
