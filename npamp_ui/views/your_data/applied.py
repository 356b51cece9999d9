"""The remedies that were applied to a table, each with the way back."""

import csv
import re
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

import streamlit as st

from npamp_core.design.columns.response_power import Power
from npamp_core.verdict.followup.advice import AFTER_A_TEST
from npamp_ui.shell import links
from npamp_ui.views.your_data.choices import Choices, entries_of
from npamp_ui.widgets import controls
from npamp_ui.widgets.charts import reveal

# How each remedy stands on a formula's left-hand side.
_SCALES = {
    "log": re.compile(r"(?:np\.)?log\((.*)\)"),
    "sqrt": re.compile(r"(?:np\.)?sqrt\((.*)\)"),
    "power": re.compile(r"I\(\((.*)\)\^\([-+.\de]+\)\)"),
}

_WORDS = ("none", "log", "sqrt")


@dataclass(frozen=True)
class Applied:
    """`before` and `after` hold the controls that it moved, by their keys."""

    kind: str
    words: str
    response: str | None
    before: Mapping[str, Any] = field(default_factory=dict)
    after: Mapping[str, Any] = field(default_factory=dict)


def apply(choices: Choices, kind: str, words: str, after: Mapping[str, Any]) -> None:
    """From a button's callback."""
    before = {key: st.session_state.get(key) for key in after}
    response = None if choices.key("formula") in after else choices.get("tested")
    remedy = Applied(kind, words, response, before, after)
    choices.set({"applied": [*(choices.get("applied") or []), remedy]})
    controls.set_values(after)
    reveal("answer")


def scale_values(choices: Choices, power: Power) -> dict[str, Any]:
    """The controls that take this power of the response. A formula's own is rewritten."""
    left, terms = _sides(choices)
    word = power.keyword if isinstance(power.keyword, str) else repr(power.exponent)
    word = word.removesuffix(".0") if power.keyword else "none"
    if not (left and power.keyword):
        return {choices.key("transform"): word}
    left = f"{word}({left})" if word in _SCALES else f"I(({left})^({word}))"
    return {choices.key("formula"): f"{left} ~{terms}", choices.key("transform"): "none"}


def undo(choices: Choices, remedy: Applied) -> None:
    """What the visitor has changed since then stays."""
    values = dict(remedy.before)
    left, terms = _sides(choices)
    if remedy.kind in _SCALES and (scaled := _SCALES[remedy.kind].fullmatch(left)):
        values = {choices.key("formula"): f"{scaled[1]} ~{terms}"}
    elif remedy.kind in _SCALES:
        values = {choices.key("transform"): "none"}
    elif remedy.kind == "logs":
        added = _added_logs(choices, remedy)
        values = {choices.key("logs"): [name for name in choices.get("logs") if name not in added]}
    controls.set_values(values)
    reveal("answer")


def restored(
    kinds: Iterable[str], choices: Choices, response: str | None, own_logs: Sequence[str]
) -> list[Applied]:
    """From a settings file or a link, whose values the controls already have."""
    logs, mean = choices.key("logs"), choices.key("mean")
    moves: dict[str, tuple[dict[str, Any], dict[str, Any]]] = {
        "logs": ({logs: list(own_logs)}, {logs: choices.get("logs")}),
        "mean": ({mean: "linear"}, {mean: "flexible"}),
    }
    return [Applied(kind, AFTER_A_TEST[kind], response, *moves.get(kind, ())) for kind in kinds]


def take_from_link(choices: Choices, response: str | None) -> None:
    """Or a colleague would read a remedy's p-value without its caution."""
    if (text := links.take("applied")) is None:
        return
    earlier, kinds = choices.get("applied") or [], dict.fromkeys(text.split(","))
    if not kinds.keys() <= AFTER_A_TEST.keys():
        links.complain("applied", text, f"it takes any of {', '.join(AFTER_A_TEST)}")
        return
    new = [kind for kind in kinds if all(each.kind != kind for each in earlier)]
    own: list[str] = []
    with suppress(csv.Error):
        own = entries_of(links.take("own_logs") or "")
    choices.set({"applied": [*earlier, *restored(new, choices, response, own)]})


def own_logs(choices: Choices) -> list[str]:
    """Beside a remedy's logarithms, those that the visitor took, which Undo must leave."""
    remedies = [each for each in choices.get("applied") or () if each.kind == "logs"]
    added = set().union(*(_added_logs(choices, each) for each in remedies))
    return [name for name in choices.get("logs") if name not in added] if remedies else []


def still_applied(choices: Choices, response: str | None) -> list[Applied]:
    """A remedy ends with its control's value, or with the response that it was chosen for."""
    earlier = choices.get("applied") or []
    remedies = [each for each in earlier if each.response == response and _holds(choices, each)]
    choices.set({"applied": remedies, "tested": response})
    return remedies


def _holds(choices: Choices, remedy: Applied) -> bool:
    formula, left = (choices.get("formula") or "").strip(), _sides(choices)[0]
    if remedy.kind in _SCALES and left:
        return bool(_SCALES[remedy.kind].fullmatch(left))
    if remedy.kind in _SCALES:
        scale = choices.get("transform")
        if remedy.after:
            return bool(scale == remedy.after.get(choices.key("transform")))
        return bool(scale == remedy.kind or (remedy.kind == "power" and scale not in _WORDS))
    if remedy.kind == "logs":
        return not formula and not _added_logs(choices, remedy).isdisjoint(choices.get("logs"))
    return all(st.session_state.get(key) == value for key, value in remedy.after.items())


def _sides(choices: Choices) -> tuple[str, str]:
    left, _, terms = (choices.get("formula") or "").rpartition("~")
    return left.strip(), terms


def _added_logs(choices: Choices, remedy: Applied) -> set[str]:
    key = choices.key("logs")
    return set(remedy.after[key]) - set(remedy.before[key] or ())
