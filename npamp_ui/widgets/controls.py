"""Controls whose values stand in the address and survive a change of page.

A control's name is its key in `st.session_state` and its name in links, so it never changes.
Pages that use one name share one value.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, Literal, TypeVar

import streamlit as st

from npamp_ui.shell import links

Number = TypeVar("Number", int, float)
Value = TypeVar("Value")

_LONGEST_TEXT = 200


@dataclass
class _Move:
    old: Any
    new: Any
    sent: bool = False


def slider(
    name: str,
    label: str,
    low: Number,
    high: Number,
    default: Number,
    step: Number,
    *,
    help: str,
    format: str | None = None,
    disabled: bool = False,
) -> Number:
    _prepare_number(name, low, high, default)
    st.slider(label, low, high, step=step, format=format, disabled=disabled, **_kept(name, help))
    return _published(name, default)


def number(
    name: str,
    label: str,
    low: Number,
    high: Number,
    default: Number,
    step: Number,
    *,
    help: str,
    shared: bool = True,
) -> Number:
    """Unless `shared`, this page keeps a value of its own under the name."""
    _hand_over(name, None if shared else st.session_state.get("_page"), default)
    _prepare_number(name, low, high, default)
    st.number_input(label, low, high, step=step, **_kept(name, help))
    return _published(name, default)


def pair(
    name: str,
    label: str,
    low: float,
    high: float,
    default: tuple[float, float],
    step: float,
    *,
    help: str,
) -> tuple[float, float]:
    """Two values on one slider, written as `0.2,0.8`."""

    def parse(text: str) -> tuple[float, float]:
        first, second = (float(part) for part in text.split(","))
        if not low <= first < second <= high:
            raise ValueError(text)
        return first, second

    _prepare(name, default, parse, f"it takes two rising numbers from {low:g} to {high:g}")
    first, second = st.slider(label, low, high, step=step, **_kept(name, help))
    links.publish(name, f"{first:.12g},{second:.12g}")
    return round(first, 12), round(second, 12)


def choice(
    name: str,
    label: str,
    options: Mapping[Value, str],
    default: Value,
    *,
    help: str,
    style: Literal["menu", "buttons", "radio"] = "menu",
    labelled: bool = True,
) -> Value:
    """One of `options`, which maps each stable value to its label. Links hold the value."""
    by_text = {str(value): value for value in options}
    _prepare(name, default, by_text.__getitem__, f"it takes one of {', '.join(by_text)}")
    if st.session_state[name] not in options:
        st.session_state[name] = default
    shared = {"format_func": options.__getitem__, **_kept(name, help)}
    shared["label_visibility"] = "visible" if labelled else "collapsed"
    if style == "buttons":
        st.segmented_control(label, list(options), required=True, **shared)
    elif style == "radio":
        st.radio(label, list(options), **shared)
    else:
        st.selectbox(label, list(options), **shared)
    value: Value = st.session_state[name]
    links.publish(name, str(value))
    return value


def toggle(name: str, label: str, default: bool, *, help: str, disabled: bool = False) -> bool:
    _prepare(name, default, {"1": True, "0": False}.__getitem__, "it takes 0 or 1")
    value = st.toggle(label, disabled=disabled, **_kept(name, help))
    links.publish(name, str(int(value)))
    return value


def text(name: str, label: str, placeholder: str, *, help: str) -> str:
    """A short line of text, empty at first."""
    _prepare(name, "", lambda value: value[:_LONGEST_TEXT], "")
    value = st.text_input(
        label, max_chars=_LONGEST_TEXT, placeholder=placeholder, **_kept(name, help)
    )
    if value:
        links.publish(name, value)
    return value or ""


def set_values(values: Mapping[str, Any]) -> None:
    """Move controls, by name. Call it from a widget's callback, as presets and resets do."""
    state = st.session_state
    moved = state.setdefault("_moved", {})
    for name, value in values.items():
        if name in state and state[name] != value:
            moved[name] = _Move(state[name], value)
        elif name in moved and not moved[name].sent:
            moved[name].new = value
    state.update(values)


def _settle_a_race(name: str) -> None:
    """A click or a timer that crosses `set_values` on the wire brings the old value back.

    Until the control is drawn, the new value wins. Later the visitor may have chosen the old one,
    and the browser must be told that it is in use.
    """
    moved: dict[str, _Move] = st.session_state.get("_moved", {})
    if name not in moved:
        return
    if not moved[name].sent:
        moved[name].sent = True
        if st.session_state[name] == moved[name].old:
            st.session_state[name] = moved[name].new
    elif (old := moved.pop(name).old) == st.session_state[name]:
        st.session_state[name] = old


def _hand_over(name: str, owner: str | None, default: Any) -> None:
    """Put aside the value of the control's last owner, and bring back this one's."""
    state = st.session_state
    owners, aside = state.setdefault("_owners", {}), state.setdefault("_aside", {})
    if owners.setdefault(name, owner) != owner:
        aside[name, owners[name]] = state.get(name, default)
        state[name], owners[name] = aside.get((name, owner), default), owner
        state.get("_moved", {}).pop(name, None)


def _carry_over(name: str, allowed: str) -> None:
    """On another page or with another range, a control is a new widget, and must be set again."""
    state = st.session_state
    drawn, widget = state.setdefault("_drawn_as", {}), (state.get("_page"), allowed)
    if drawn.get(name) != widget:
        drawn[name] = widget
        state[name] = state[name]


def _kept(name: str, help: str) -> dict[str, Any]:
    return {"key": name, "help": help, "persist_state": "session"}


def _prepare(name: str, default: Any, parse: Callable[[str], Any], allowed: str) -> None:
    text = links.take(name)
    if text is not None:
        try:
            st.session_state[name] = parse(text)
            st.session_state.get("_moved", {}).pop(name, None)
        except (KeyError, ValueError):
            links.complain(name, text, allowed)
    if links.is_dropped(name) or name not in st.session_state:
        st.session_state[name] = default
    _carry_over(name, allowed)
    _settle_a_race(name)


def _prepare_number(name: str, low: Number, high: Number, default: Number) -> None:
    def parse(text: str) -> Number:
        value = type(default)(text)
        if not low <= value <= high:
            raise ValueError(text)
        return value

    kind = "a whole number" if isinstance(default, int) else "a number"
    _prepare(name, default, parse, f"it takes {kind} from {low} to {high}")
    if not low <= st.session_state[name] <= high:  # another page's range, or one that moved
        st.session_state[name] = min(max(st.session_state[name], low), high)


def _published(name: str, like: Number) -> Number:
    value = type(like)(round(st.session_state[name], 12))
    links.publish(name, f"{value:.12g}")
    return value
