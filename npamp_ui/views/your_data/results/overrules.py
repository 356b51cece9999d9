"""Buttons that overrule a choice of npamp's, or answer its question."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import streamlit as st

from npamp_core.choice import Choice
from npamp_core.errors import AmbiguousInput
from npamp_core.quoting import listed, quoted
from npamp_core.report.prose.wording import capitalised
from npamp_core.selection.overrules import overruling, series_time
from npamp_core.verdict.analysis import Analysis
from npamp_ui.shell.text import plain
from npamp_ui.views.your_data import applied
from npamp_ui.views.your_data.choices import Choices
from npamp_ui.views.your_data.column_controls import codes_text
from npamp_ui.views.your_data.model import Data

_SORTED = "The file is merely sorted", "the rows' order as a mere sorting"
# For each keyword and value: the button, and the words for the answer that follows.
_WORDS: dict[tuple[str, Any], tuple[str, str]] = {
    ("dependence", "none"): ("Ignore this dependence", "no dependence but what you declare"),
    ("missing_codes", "none"): ("Take it as a real value", "no codes for a missing value"),
    ("missing", "impute"): ("Fill the gaps", "filled gaps"),
    ("missing", "drop_rows"): ("Use complete rows", "complete rows only"),
    ("absorb", False): ("Keep its dummies", "dummies for large factors"),
    ("mean", "linear"): ("Keep the mean as stated", "the mean as stated"),
}


def show_questions(analysis: Analysis, data: Data) -> None:
    """In the answer's card: the rows' order, and each choice that the answer names."""
    with st.container(horizontal=True):
        if analysis.turns_on_order:
            time = next(iter(data.dates), None) or series_time(data.selection)
            along = quoted(time) if time in data.dates else "time"
            series = f"It is a series in {along}", f"the rows as a series in {along}"
            _button(data.choices, *_SORTED, {"dependence": "none"}, "order-sorted")
            _button(data.choices, *series, {"time": time}, "order-series")
        for keyword, choice in {
            each.keyword: each for each in analysis.plan if each.notice
        }.items():
            _overrule(choice, data.choices, f"notice-{keyword}")


def show_plan(analysis: Analysis, data: Data) -> None:
    offered = set()
    for k, choice in enumerate(analysis.plan):
        with st.container(horizontal=True, vertical_alignment="center", wrap=False):
            name, said = capitalised(choice.name), f"{choice.value}. {choice.reason}"
            st.markdown(f"**{plain(name)}:** {plain(said)}", width="stretch")
            if choice.keyword not in offered:
                _overrule(choice, data.choices, f"overrule-{k}")
        offered.add(choice.keyword)


def ask(error: AmbiguousInput, choices: Choices) -> None:
    """An answer about a column of another table has no control here."""
    covariates = set(choices.names) - {choices.get("response")}
    answers = {
        label: keywords
        for label, keywords in error.answers.items()
        if covariates.issuperset(keywords.get("exclude", ()))
        and set(choices.names).issuperset(keywords.get("numbers", ()))
    }
    with st.container(border=True, key="asked"):
        st.markdown(f"**{plain(error.question if answers else error)}**")
        with st.container(horizontal=True):
            for k, (label, keywords) in enumerate(answers.items()):
                words = label[0].lower() + label[1:]
                if columns := keywords.get("exclude") or keywords.get("numbers"):
                    words += f" ({listed(columns)})"
                _button(choices, label, words, keywords, f"reply-{k}")


def _overrule(choice: Choice, choices: Choices, key: str) -> None:
    for name, value in overruling(choice).items():
        if name == "exclude":
            words = f"Leave {listed(value)} out of the mean", f"a mean without {listed(value)}"
        else:
            words = _SORTED if choice.name == "row order" else _WORDS[name, value]
        _button(choices, *words, {name: value}, key)


def _button(
    choices: Choices, label: str, words: str, keywords: Mapping[str, Any], key: str
) -> None:
    values = {}
    for name, value in keywords.items():
        if name in ("exclude", "numbers"):
            value = [*(choices.get(name) or ()), *value]
        elif name == "missing_codes":
            name, value = "codes", codes_text(value)
        elif name == "absorb":
            name, value = "dummies", True
        values[choices.key(name)] = value
    act = partial(applied.apply, choices, "overruled", words, values)
    st.button(plain(label), key, "Tests again in this way. You can undo it.", on_click=act)
