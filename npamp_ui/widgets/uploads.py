"""A visitor's file, and the box that takes it."""

import io
import uuid
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import streamlit as st

from npamp_core.errors import InputError
from npamp_core.files.parts import UnchosenPartError
from npamp_core.quoting import quoted
from npamp_core.selection.source import Reader, Source
from npamp_ui.shell.text import plain

_READINGS_KEPT = 16  # a run may try a file turned, under both marks, and part by part
_CELLS_KEPT = 100_000_000


def new_key() -> str:
    return f"upload-{uuid.uuid4().hex}"


@dataclass
class Upload:
    """The bytes are kept, because Streamlit forgets an upload when the page changes."""

    name: str
    content: bytes
    key: str = field(default_factory=new_key)
    parts: tuple[str, ...] = ()  # as first seen, so that a part that fails can be left again
    first_part: str = ""  # the one that the reader chose by itself
    options: Mapping[str, Any] = field(default_factory=dict)  # of the last reading that worked
    _needs_help: bool | None = None
    _readings: dict[str, Source | str] = field(default_factory=dict)

    def read(self, options: Mapping[str, Any]) -> Source:
        """The file under these options. The last readings are remembered, failures too."""
        key = repr(sorted((name, value) for name, value in options.items() if value is not None))
        reading = self._readings.pop(key, None)
        if reading is None:
            file = io.BytesIO(self.content)
            file.name = self.name
            try:
                with st.spinner(plain(f"Reading {self.name}")):
                    reading = Source.from_file(file, self.name, **options)
            except InputError as error:
                reading = f"{quoted(self.name)} could not be read. {error}"
                if isinstance(error, UnchosenPartError):
                    self.parts = self.parts or error.parts
        cells = 1 if isinstance(reading, str) else reading.table.frame.size
        most = min(max(_CELLS_KEPT // cells, 4), _READINGS_KEPT)
        self._readings = dict([*self._readings.items(), (key, reading)][-most:])
        if isinstance(reading, str):
            raise InputError(reading)
        if not self.parts:
            self.parts, self.first_part = reading.table.parts, reading.table.detected.part or ""
        self.options = reading.options
        return reading

    def reader(self, options: Mapping[str, Any]) -> Reader:
        return Reader(lambda **chosen: self.read(chosen), options)

    def key_of(self, part: str | None) -> str:
        """What the keys of a part's controls start with."""
        is_other = part in self.parts and part != self.first_part
        return f"{self.key}-{self.parts.index(part) if is_other else 'first'}"

    def needs_help(self) -> bool:
        """Whether the reader's own guesses fail. If they work, this finds the parts."""
        if self._needs_help is None:
            try:
                self._needs_help = not self.read({})
            except InputError:
                self._needs_help = True
        return self._needs_help


def file_box(name: str, label: str, help: str, take: Callable[[Upload], None]) -> None:
    """The box is emptied at once, so that it never shows a file other than the one in use."""
    count = st.session_state.get(f"_boxes-{name}", 0)
    key = f"box-{name}-{count}"

    def arrived() -> None:
        if (file := st.session_state.get(key)) is not None:
            st.session_state[f"_boxes-{name}"] = count + 1
            take(Upload(file.name, file.getvalue()))

    st.file_uploader(label, key=key, on_change=arrived, help=help)
