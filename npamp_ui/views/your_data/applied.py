"""The remedies that were applied to a table, each with the way back."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

import streamlit as st

from npamp_core.verdict.followup.advice import AFTER_A_TEST
from npamp_ui.shell import links
from npamp_ui.views.your_data.choices import Choices
from npamp_ui.widgets import controls
from npamp_ui.widgets.charts import reveal

_SCALES = ("log", "sqrt")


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


def undo(choices: Choices, remedy: Applied) -> None:
    """What the visitor has changed since then stays."""
    values = dict(remedy.before)
    left, _, terms = (choices.get("formula") or "").partition("~")
    if remedy.kind in _SCALES and left.strip():
        inner = left.strip().partition("(")[2].removesuffix(")")
        values = {choices.key("formula"): f"{inner} ~{terms}"}
    elif remedy.kind in _SCALES:
        values = {choices.key("transform"): "none"}
    elif remedy.kind == "logs":
        added = _added_logs(choices, remedy)
        values = {choices.key("logs"): [name for name in choices.get("logs") if name not in added]}
    controls.set_values(values)
    reveal("answer")


def restored(kinds: Iterable[str], choices: Choices, response: str | None) -> list[Applied]:
    """From a settings file or a link, whose values the controls already have."""
    logs, mean = choices.key("logs"), choices.key("mean")
    moves: dict[str, tuple[dict[str, Any], dict[str, Any]]] = {
        "logs": ({logs: []}, {logs: choices.get("logs")}),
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
    choices.set({"applied": [*earlier, *restored(new, choices, response)]})


def still_applied(choices: Choices, response: str | None) -> list[Applied]:
    """A remedy ends with its control's value, or with the response that it was chosen for."""
    earlier = choices.get("applied") or []
    remedies = [each for each in earlier if each.response == response and _holds(choices, each)]
    choices.set({"applied": remedies, "tested": response})
    return remedies


def _holds(choices: Choices, remedy: Applied) -> bool:
    formula = (choices.get("formula") or "").strip()
    if remedy.kind in _SCALES:
        scaled = formula.removeprefix("np.").startswith(f"{remedy.kind}(")
        return scaled if formula else choices.get("transform") == remedy.kind
    if remedy.kind == "logs":
        return not formula and not _added_logs(choices, remedy).isdisjoint(choices.get("logs"))
    return all(st.session_state.get(key) == value for key, value in remedy.after.items())


def _added_logs(choices: Choices, remedy: Applied) -> set[str]:
    key = choices.key("logs")
    return set(remedy.after[key]) - set(remedy.before[key] or ())
