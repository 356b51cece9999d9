"""A mixed model from chosen columns, for users who write no formula."""

from collections.abc import Sequence
from dataclasses import replace
from keyword import iskeyword
from typing import Any

from npamp_core.errors import InputError
from npamp_core.selection.selection import Selection, expand_names, select
from npamp_core.selection.source import Source


def select_mixed(
    source: Source, response: str | None = None, *, random: Sequence[str] = (), **model: Any
) -> Selection:
    """As `select`. `random` names the group with random intercepts, then any random slopes."""
    if not random:
        return select(source, response, **model)
    if model.pop("response_source", None):
        raise InputError("Random effects need the response in the covariates' table. Put it there.")
    names = source.table.frame.columns.tolist()
    logs = expand_names(model.get("logs", ()), names)

    def term(name: str) -> str:
        return f"log({_written(name)})" if name in logs else _written(name)

    group, *slopes = expand_names(random, names)
    effects = f"({' + '.join(['1', *map(term, slopes)])} | {_written(group)})"
    stated: dict[str, Any]
    if formula := (model.get("formula") or "").strip():
        from npamp_core.design.models.syntax import sides

        left, right = sides(formula)
        stated = {"formula": f"{left} ~ {effects} + {right}"}
    else:
        pairs = [expand_names(pair, names) for pair in model.get("interactions", ())]
        dot = " - ".join([".", *map(_written, logs)])
        terms = [dot, *map(term, logs), *(":".join(map(term, pair)) for pair in pairs), effects]
        stated = {"formula": f"~ {' + '.join(terms)}", "logs": (), "interactions": ()}
    selection = select(source, response, **model | stated)
    # Saved settings hold what the user chose, and not the formula that stands for it.
    own = {name: model[name] for name in stated if model.get(name)} | {"random": list(random)}
    others = {name: value for name, value in selection.choices.items() if name not in stated}
    return replace(selection, choices=others | own)


def _written(name: str) -> str:
    """A column's name, as a formula spells it."""
    if name.isidentifier() and not iskeyword(name):
        return name
    mark = next((mark for mark in "`\"'" if mark not in name), "`")
    return f"{mark}{name}{mark}"
