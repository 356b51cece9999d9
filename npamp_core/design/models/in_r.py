"""A model in R's words, for the commands that repeat the classical tests there."""

import ast
import re
from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import combinations
from typing import TYPE_CHECKING, Any, SupportsFloat

import numpy as np

from npamp_core.design.structure import Design, RModel
from npamp_core.errors import InputError

if TYPE_CHECKING:  # these load pandas
    import pandas as pd

    from npamp_core.design.models.expressions import Expression, Node
    from npamp_core.design.models.parsed import Formula
    from npamp_core.design.models.values import Evaluator

_PLAIN_NAME = re.compile(r"[A-Za-z][\w.]*", re.ASCII)
_RESERVED = re.compile(
    r"if|else|repeat|while|function|for|in|next|break|TRUE|FALSE|NULL|Inf|NaN|NA(_\w+_)?"
)
_SIGNS: dict[object, str] = {
    **{ast.Add: "+", ast.Sub: "-", ast.Mult: "*", ast.Div: "/", ast.Pow: "^"},
    **{ast.USub: "-", ast.UAdd: "+", ast.Eq: "==", ast.NotEq: "!="},
    **{ast.Lt: "<", ast.LtE: "<=", ast.Gt: ">", ast.GtE: ">="},
}
_CALLS = {"square": "I(({})^2)"}
_NEED_BRACKETS = ("operator", "comparison", "logic", "in")


def is_plain(name: str) -> bool:
    return bool(_PLAIN_NAME.fullmatch(name)) and not _RESERVED.fullmatch(name)


def r_name(name: str) -> str:
    return name if is_plain(name) else r_text(name, "`")


def r_text(text: str, mark: str = '"') -> str:
    """Letters stay as they are, since R takes no \\u between backticks."""
    escaped = re.sub(rf"[\\{mark}]", r"\\\g<0>", text)
    shown = (
        sign
        if sign.isprintable()
        else "".join(f"\\x{byte:02x}" for byte in sign.encode(errors="replace"))
        for sign in escaped
    )
    return f"{mark}{''.join(shown)}{mark}"


def r_factor(values: str, levels: Iterable[str]) -> str:
    """R reads a level called NA as missing."""
    return f"factor({values}{', exclude = NULL' * ('NA' in levels)})"


def of_columns(design: Design, *, transformed: bool) -> RModel:
    """A design without a formula. Logarithms and interactions do not reach the spread's columns."""
    keywords = design.keywords
    logs = keywords.get("logs", ()) if transformed else ()
    pairs = keywords.get("interactions", ()) if transformed else ()
    sources = {name: name for name in design.names[: design.inputs]}
    sources |= {f"log({name})": name for name in logs}
    factors = {each.name: r_factor(r_name(each.name), each.levels) for each in design.factors}

    def term(name: str) -> str:
        if name in logs:
            return f"log({r_name(name)})"
        return r_name(name) if name in sources else factors.get(name, f"factor({r_name(name)})")

    columns = [sources[design.names[j]] for j in design.kept if j < design.inputs]
    terms = [*map(term, columns), *factors.values()]
    for j in design.kept[design.kept >= design.inputs]:
        base, _, power = design.names[j].rpartition("^")
        if base in sources and power.isdigit() and keywords.get("powers", 1) > 1:
            terms.append(f"I(scale({term(sources[base])})^{power})")
    terms += [" * ".join(map(term, pair)) for pair in pairs]
    response = design.bare_response_name
    used = [*columns, *factors, *(name for pair in pairs for name in pair)]
    return RModel(
        _transformed(r_name(response), keywords.get("transform")),
        terms,
        [response, *used] if transformed else used,
        factors,
    )


def of_formula(
    parsed: "Formula",
    terms: Sequence[tuple[int, ...]],
    evaluator: "Evaluator",
    transform: str | float | None = None,
) -> RModel:
    """R can leave columns out of an interaction whose margins are missing, so those that the
    interaction spans are added."""
    used = {k: parsed.expressions[k] for term in terms for k in term}
    factors = {k for k, each in used.items() if evaluator.is_factor(each)}
    whole: dict[frozenset[int], tuple[int, ...]] = {}
    for term in terms:
        own = [k for k in term if k in factors]
        for count in range(len(own), -1, -1):
            for without in combinations(own, count):
                margin = tuple(k for k in term if k not in without)
                whole.setdefault(frozenset(margin), margin)
    if parsed.intercept:
        whole[frozenset()] = ()
    written = {}
    for k, each in used.items():
        free = all(term - {k} in whole for term in whole if k in term)
        written[k] = _variable(each, evaluator, is_factor=k in factors, any_origin=free)
    response = _whole(parsed.response.body, evaluator)
    if parsed.offsets or parsed.response.body.kind in _NEED_BRACKETS:
        parts = (parsed.response, *parsed.offsets)
        response = f"I({' - '.join(_part(each.body, evaluator) for each in parts)})"
    sources = (parsed.response, *parsed.offsets, *used.values())
    return RModel(
        _transformed(response, transform),
        [":".join(written[k] for k in term) for term in whole.values() if term],
        [name for each in sources for name in each.body.columns()],
        {used[k].column or used[k].name: written[k] for k in factors},
    )


def _transformed(response: str, transform: str | float | None) -> str:
    if isinstance(transform, float):
        return f"I({response}^({_number(transform)}))"
    return f"{transform}({response})" if transform else response


def with_weights(model: RModel, frame: "pd.DataFrame", rows: Any, design: Design) -> RModel:
    """Weights that came as values are mostly a column of the table, or a plain power of one."""
    if (weights := design.weights) is None:
        return model
    for name, column in frame.select_dtypes("number").items():
        values = column.iloc[rows].to_numpy(np.float64, na_value=np.nan)
        for power in (1, -1, 2, -2):
            with np.errstate(all="ignore"):
                ratios = weights / values**power
                if np.ptp(ratios) < 1e-12 * ratios[0]:
                    return replace(model, weights=(str(name), power))
    return model


def _variable(
    expression: "Expression", evaluator: "Evaluator", *, is_factor: bool, any_origin: bool
) -> str:
    """With `any_origin`, a constant added to a column of poly() changes nothing."""
    body = expression.body
    if is_factor and (name := expression.column):
        return r_factor(r_name(name), ["NA"] if evaluator.has_level(name, "NA") else [])
    text = _whole(body, evaluator)
    if is_factor:
        return f"factor({text})"
    if not (degree := expression.degree):
        return f"I({text})" if body.kind in _NEED_BRACKETS else text
    if spline := expression.spline:
        knots = spline.all_knots(evaluator.numbers(body), expression.name)
        inner, ends = (", ".join(map(_number, own)) for own in (knots[1:-1], knots[[0, -1]]))
        last = {"bs": f", degree = {spline.degree}", "cr": ", intercept = TRUE", "ns": ""}
        if spline.is_centred and not any_origin:
            raise InputError("R has no such basis.")
        return (
            f"splines::{spline.kind.replace('cr', 'ns')}({text}, knots = c({inner}), "
            f"Boundary.knots = c({ends}){last['ns' if spline.is_centred else spline.kind]})"
        )
    if expression.raw or any_origin:
        return f"poly({text}, {degree}{', raw = TRUE' * expression.raw})"
    scores = replace(body, kind="function", value="standardize", arguments=(body,))
    means = [_number(np.nanmean(evaluator.numbers(scores) ** (k + 1))) for k in range(degree)]
    return f'sweep(outer({_whole(scores, evaluator)}, 1:{degree}, "^"), 2, c({", ".join(means)}))'


def _whole(node: "Node", evaluator: "Evaluator") -> str:
    if node.kind == "column":
        name = r_name(node.value)
        if evaluator.frame[node.value].dtype.kind == "M":
            return f'I(as.numeric(as.POSIXct({name}, tz = "UTC")) / 86400)'
        return f"as.logical({name})" if evaluator.holds_truths(node.value) else name
    if node.kind == "summary":
        return f"({_number(evaluator.numbers(node)[0])})"
    if node.kind in ("number", "text"):
        return r_text(node.value) if node.kind == "text" else _number(node.value)
    if node.kind not in _NEED_BRACKETS:
        return _call(node, evaluator)
    first, *others = (_part(each, evaluator) for each in node.arguments)
    if node.arguments[-1].kind == "text":
        first = r_name(node.arguments[0].value)
    if node.kind == "in":
        return f"{first} %in% c({', '.join(others)})"
    sign = _SIGNS.get(node.value, node.value)
    return f" {sign} ".join([first, *others]) if others else f"{sign}{first}"


def _call(node: "Node", evaluator: "Evaluator") -> str:
    """Like summaries, centres and scales are those of the whole table, which R does not see."""
    if node.value in ("center", "scale", "standardize"):
        values = evaluator.numbers(node.arguments[0])
        centred = f"{_part(node.arguments[0], evaluator)} - {_number(np.nanmean(values))}"
        size = _number(np.nanstd(values, ddof=int(node.value == "scale")))
        return f"I({centred})" if node.value == "center" else f"I(({centred}) / {size})"
    inner = ", ".join(_whole(each, evaluator) for each in node.arguments)
    return _CALLS.get(node.value, f"{node.value or 'ifelse'}({{}})").format(inner)


def _part(node: "Node", evaluator: "Evaluator") -> str:
    text = _whole(node, evaluator)
    return f"({text})" if node.kind in _NEED_BRACKETS else text


def _number(value: SupportsFloat) -> str:
    return repr(float(value)).removesuffix(".0").replace("inf", "Inf").replace("nan", "NA")
