"""Split a formula into its sides, its fixed effects, and its operators and expressions.

Formulaic's tokenizer splits a condition in brackets, and fails on a bracket within quotes.
"""

import re
from collections.abc import Callable, Sequence
from itertools import accumulate, pairwise
from typing import Any

from npamp_core.design.models import algebra
from npamp_core.design.models.algebra import Term
from npamp_core.errors import InputError
from npamp_core.quoting import quoted

MOST_CHARACTERS = 20_000
_DEEPEST = 30  # brackets within brackets

QUOTED = r"`[^`]*`|\"[^\"]*\"|'[^']*'"
NAME = r"(?:[^\W\d]|\.(?=[^\W\d]))[\w.]*"
_PIECE = re.compile(
    rf"\s+|(?P<operator>\*\*|%in%|[-+*/:^().]|\d+(?![\w.]))(?<!\.(?=\w))"
    rf"|(?P<call>{NAME}\s*\(|\{{)|(?P<name>{NAME}|{QUOTED})"
)
_BRACKET = re.compile(rf"{QUOTED}|[(){{}}]")
# One variable and then a dash, which could remove nothing, or an "=" or a tilde's lookalike.
_FOR_A_TILDE = re.compile(
    r"\s*(?!\.\s*-)[\w.]+\s*(?:\(\s*\)\s*)?(?P<dash><-|[-\u2010-\u2015\u2212])(?!\s*1\b)"
    r"|.*?(?P<sign>[=\u02dc\u2053\u223c\u2248\u301c\uff5e])",
    re.DOTALL,
)


def sides(formula: Any) -> tuple[str, str]:
    """The text before and after the tilde. The first is empty where there is none."""
    if not isinstance(formula, str):
        raise InputError(f'The formula is {type(formula).__name__}. Give text, as in "y ~ a + b".')
    if len(formula) > MOST_CHARACTERS:
        raise InputError(
            f"The formula has {len(formula):,} characters, and the limit is {MOST_CHARACTERS:,}. "
            'A point stands for all other columns: "y ~ .".'
        )
    outer = _outer(formula)
    if outer.count("~") > 1:
        raise InputError('The formula has more than one "~". Write it as in "y ~ a + b".')
    tilde = outer.find("~")
    if tilde < 0 and (slip := _FOR_A_TILDE.match(outer)):
        raise InputError(
            f'The formula has {quoted(slip["dash"] or slip["sign"])} and no "~". Put a tilde after '
            'the response, as in "y ~ a + b".'
        )
    if tilde < 0 and "~" in _unquoted(formula) and outer.count("(") > outer.count(")"):
        raise _never_closed(formula)
    left, right = formula[: max(tilde, 0)].strip(), formula[tilde + 1 :].strip()
    if not right:
        raise InputError('The formula has no covariates. Write it as in "y ~ a + b".')
    return left, right


def with_effects(right: str) -> tuple[str, list[str]]:
    """The terms before a "|" that stands outside all brackets, and the effects after it."""
    outer = _outer(right)
    if (bar := outer.find("|")) < 0:
        return right, []
    edges = [bar, *(k for k in range(bar, len(right)) if outer[k] == "+"), len(right)]
    effects = [right[first + 1 : last].strip() for first, last in pairwise(edges)]
    if outer.count("|") > 1 or not all([right[:bar].strip(), *effects]):
        raise InputError('Write fixed effects after one "|", as in "y ~ x | firm + year".')
    return right[:bar].strip(), effects


def with_random_terms(right: str) -> tuple[str, list[str]]:
    """The fixed terms, and what stands in the brackets of each term such as (1 | subject)."""
    outer = _outer(right)
    edges = [-1, *(k for k, sign in enumerate(outer) if sign in "+|"), len(right)]
    written, fixed = list[str](), right
    for first, last in reversed(list(pairwise(edges))):
        found = re.match(r"\s*\( *\)(?=\s*(-|$))", outer[first + 1 : last])
        term = right[first + 1 : first + 1 + found.end()].strip() if found else ""
        if term and "|" in _outer(term[1:-1]) and not _is_condition(term, 1):
            written.insert(0, term[1:-1].strip())
            start = right.index(term, first + 1)
            fixed = fixed[: max(first, 0)] + fixed[start + len(term) :]
    return fixed.strip() or "1", written


def at_the_bar(text: str) -> tuple[str, str, str]:
    """Before, at and after the bars that stand outside all brackets."""
    outer = _outer(text)
    first, last = outer.find("|"), outer.rfind("|") + 1
    return text[:first].strip(), text[first:last], text[last:].strip()


def has_operators(text: str) -> bool:
    return bool(re.search("[-+*/:^%]", _outer(text)))


def _unquoted(text: str) -> str:
    return re.sub(QUOTED, lambda match: "x" * len(match[0]), text)


def _outer(text: str) -> str:
    """As long as the text, with letters for all in quotes and blanks for all within brackets."""
    kept, depth = [], 0
    for sign in _unquoted(text):
        depth -= sign in ")}"
        kept.append(sign if depth <= 0 else " ")
        depth += sign in "({"
    return "".join(kept)


def expand(
    right: str, number: Callable[[str], int], others: Callable[[], Sequence[int]]
) -> tuple[list[Term], bool]:
    """The terms, main effects first, and whether there is an intercept.

    `number` checks an expression and numbers it. `others` numbers the columns that "." means.
    """
    pieces = [piece if is_operator else number(piece) for piece, is_operator in _pieces(right)]
    try:
        return algebra.expand(pieces, others() if "." in pieces else [])
    except (SyntaxError, RecursionError) as error:
        raise InputError(
            f"The terms {quoted(right)} cannot be read. Join them by +, -, * or :, match every "
            "bracket, put arithmetic inside I(), and put a name with blanks in `backticks`."
        ) from error


def _pieces(text: str) -> list[tuple[str, bool]]:
    """Each operator, number and expression, and whether it is the formula's own."""
    pieces, start = [], 0
    if max(accumulate((sign == "(") - (sign == ")") for sign in _unquoted(text))) > _DEEPEST:
        raise InputError("The formula cannot be read: it has too many brackets within brackets.")
    while start < len(text):
        match = _PIECE.match(text, start)
        if not match and text[start] == "|":
            raise InputError(
                'The formula cannot be read from "|" on. Write fixed effects as y ~ x | firm, and '
                "random effects as a term of their own: y ~ x + (1 | subject)."
            )
        if text.startswith("::", start):
            raise InputError('A formula names no packages. Remove the "::" and the name before it.')
        if not match:
            raise InputError(
                f"The formula cannot be read from {quoted(text[start:])} on. Join terms by +, -, * "
                "or :, put arithmetic inside I(), and put an unusual name in `backticks`."
            )
        kind, stop = match.lastgroup, match.end()
        if kind == "call" or (match[0] == "(" and _is_condition(text, stop)):
            kind, stop = "call", _closing(text, stop)
        piece = text[start:stop]
        if kind:
            pieces.append((f"I({piece[1:-1]})" if piece[0] == "{" else piece, kind == "operator"))
        start = stop
    return pieces


def _is_condition(text: str, start: int) -> bool:
    """Whether the bracket before `start` holds one such as x > 3, which R takes as a variable."""
    inner = text[start : _closing(text, start) - 1]
    outer = _outer(inner)
    in_a_set = re.search(r"%in%\s*(c\(|\d)", outer)
    return bool(in_a_set or re.search("[<>=&!]", _unquoted(inner) if "|" in outer else outer))


def _closing(text: str, start: int) -> int:
    """The position after the bracket that closes the one just before `start`."""
    depth = 1
    for match in _BRACKET.finditer(text, start):
        depth += (match[0] in "({") - (match[0] in ")}")
        if not depth:
            return match.end()
    raise _never_closed(text)


def _never_closed(text: str) -> InputError:
    return InputError(f"A bracket in {quoted(text)} is never closed. Close it.")
