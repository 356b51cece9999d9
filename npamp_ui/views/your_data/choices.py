"""Controls whose values belong to one table, and start afresh for any other.

They stand in the address only for an example. A link cannot hold an upload, so its choices would
reach another table.
"""

import csv
import hashlib
import io
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import streamlit as st

from npamp_core.errors import InputError
from npamp_core.selection.source import Source
from npamp_ui.shell import links

MOST_OPTIONS = 1_000  # a longer menu is slow; the other names can be typed
_LONGEST_TEXT = 2_000
# A link's values for these wait until there is a table.
LINKED = (
    *("response", "transform", "covariates", "exclude", "missing", "codes"),
    *("mean", "logs", "interactions", "formula", "spread", "weights", "reweight"),
    *("clusters", "time", "absorb", "predictions", "family", "applied", "own_logs"),
    *("random", "slopes", "dependence", "dummies"),
)


def forget_link() -> None:
    """Drop what a link chose for a table, so that it reaches no later one."""
    for name in LINKED:
        links.take(name)


def kept(key: str, help: str) -> dict[str, Any]:
    """The keywords of a widget that keeps its value when the page changes."""
    return {"key": key, "help": help, "persist_state": "session"}


def line_of(entries: Sequence[str]) -> str:
    """Several entries, as one value of a link."""
    csv.writer(line := io.StringIO(), lineterminator="").writerow(entries)
    return line.getvalue()


def entries_of(line: str) -> list[str]:
    return list(dict.fromkeys(filter(None, next(csv.reader([line]), []))))


@dataclass(frozen=True)
class Choices:
    """Each method draws a control and returns its value. `name` is its name in links."""

    prefix: str
    names: list[str]  # the table's columns
    public: bool

    @classmethod
    def of(cls, source: Source, public: bool = False) -> "Choices":
        """A file of the same name, part and columns is a corrected copy, and keeps the choices."""
        names = source.table.frame.columns.tolist()
        digest = hashlib.sha256(
            ascii([source.name, source.table.detected.part, names]).encode()
        ).hexdigest()[:16]
        return cls(f"columns-{digest}", names, public)

    def key(self, name: str) -> str:
        return f"{self.prefix}-{name}"

    def get(self, name: str) -> Any:
        return st.session_state.get(self.key(name))

    def set(self, values: Mapping[str, Any]) -> None:
        """Move controls, from a widget's callback."""
        st.session_state.update({self.key(name): value for name, value in values.items()})

    def column(
        self,
        name: str,
        label: str,
        help: str,
        *,
        default: str | None = None,
        first: Sequence[str] = (),
        whole: bool = False,
        shown: Callable[[str], str] = str,
    ) -> str | None:
        """One column, with `first` at the top of the menu. Without a default it may be empty.

        A `whole` menu lists every column, however many there are.
        """
        self._prepare(name, default, partial(self._known, first))
        wide = len(self.names) > MOST_OPTIONS and not whole
        listed = [*self.names[:MOST_OPTIONS], *self.names[-50:]] if wide else self.names
        value = st.selectbox(
            label,
            dict.fromkeys([*first, *listed, *filter(None, [default, self.get(name)])]),
            format_func=shown,
            index=None if default is None else 0,
            placeholder="Choose, or type a name" if whole else "None",
            accept_new_options=wide,
            filter_mode="contains",
            **kept(self.key(name), help),
        )
        self.publish(name, value if value != default else None)
        return value

    def columns(
        self,
        name: str,
        label: str,
        placeholder: str,
        help: str,
        *,
        offered: Sequence[str] | None = None,
        check: Callable[[list[str]], Any] | None = None,
    ) -> list[str]:
        """Several entries, from the menu or typed. `check` refuses a link's with an InputError."""

        def parse(text: str) -> list[str]:
            entries = entries_of(text)
            if check:
                check(entries)
            return entries

        self._prepare(name, [], parse)
        offered = self.names if offered is None else offered
        if len(offered) > MOST_OPTIONS:
            help += f" The menu lists the first {MOST_OPTIONS:,}: type any other."
        picked = st.multiselect(
            label,
            dict.fromkeys([*offered[:MOST_OPTIONS], *self.get(name)]),
            placeholder=placeholder,
            accept_new_options=True,
            select_all=False,
            **kept(self.key(name), help),
        )
        self.publish(name, line_of(picked))
        return list(picked)

    def text(self, name: str, label: str, placeholder: str, help: str) -> str:
        self._prepare(name, "", lambda text: text[:_LONGEST_TEXT])
        value = st.text_input(label, placeholder=placeholder, **kept(self.key(name), help)) or ""
        self.publish(name, value.strip())
        return value.strip()

    def option(
        self,
        name: str,
        label: str,
        options: Mapping[str, str],
        help: str,
        *,
        typed: Callable[[str], Any] | None = None,
    ) -> str:
        """One of `options`, which maps each stable value to its label. The first is the default.

        With `typed`, other values may be typed in. It refuses a link's with an InputError.
        """

        def parse(text: str) -> str:
            if typed:
                typed(text)
            elif text not in options:
                raise InputError(f"it takes one of {', '.join(options)}")
            return text

        default = next(iter(options))
        self._prepare(name, default, parse)
        value = st.selectbox(
            label,
            dict.fromkeys([*options, self.get(name)]),
            format_func=lambda value: options.get(value, value),
            accept_new_options=typed is not None,
            **kept(self.key(name), help),
        )
        self.publish(name, value if value != default else None)
        return value or default

    def toggle(self, name: str, label: str, help: str) -> bool:
        def parse(text: str) -> bool:
            if text not in ("0", "1"):
                raise InputError("it takes 0 or 1")
            return text == "1"

        self._prepare(name, False, parse)
        if value := st.toggle(label, **kept(self.key(name), help)):
            self.publish(name, "1")
        return value

    def _prepare(self, name: str, default: Any, parse: Callable[[str], Any]) -> None:
        if (text := links.take(name)) is not None:
            try:
                self.set({name: parse(text)})
            except (InputError, csv.Error) as error:
                links.complain(name, text, str(error).rstrip("."))
        if links.is_dropped(name) or self.key(name) not in st.session_state:
            self.set({name: default})

    def _known(self, others: Sequence[str], name: str) -> str:
        if name not in self.names and name not in others:
            raise InputError("there is no such column")
        return name

    def publish(self, name: str, text: str | None) -> None:
        if text and self.public:
            links.publish(name, text)
