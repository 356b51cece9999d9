"""Split a formula into its expressions, and expand its operators into terms.

Formulaic does the algebra of terms. It sees only placeholders, never the user's own text, so it
has nothing to evaluate.
"""

import re
from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import Any

from formulaic.errors import FormulaicError
from formulaic.parser import DefaultFormulaParser

from npamp_core.errors import InputError
from npamp_core.quoting import quoted

MOST_CHARACTERS = 20_000
MOST_TERMS = 50_000
MOST_INTERACTIONS = 5_000
MOST_IN_A_TERM = 6

QUOTED = r"`[^`]*`|\"[^\"]*\"|'[^']*'"
NAME = r"(?:[^\W\d]|\.(?=[^\W\d]))[\w.]*"
_PIECE = re.compile(
    rf"\s+|(?P<operator>\*\*|[-+*/:^().]|\d+(?![\w.]))(?<!\.(?=\w))|(?P<call>{NAME}\s*\(|\{{)"
    rf"|(?P<name>{NAME}|{QUOTED})"
)
_BRACKET = re.compile(rf"{QUOTED}|[(){{}}]")
_TILDE = re.compile(rf"{QUOTED}|~")

Term = tuple[int, ...]  # the expressions that are multiplied, by their numbers


def sides(formula: Any) -> tuple[str, str]:
    """The text before and after the tilde. The first is empty where there is none."""
    if not isinstance(formula, str):
        raise InputError(f'The formula is {type(formula).__name__}. Give text, as in "y ~ a + b".')
    if len(formula) > MOST_CHARACTERS:
        raise InputError(
            f"The formula has {len(formula):,} characters, and the limit is {MOST_CHARACTERS:,}. "
            'A point stands for all other columns: "y ~ .".'
        )
    tildes = [match.start() for match in _TILDE.finditer(formula) if match[0] == "~"]
    if len(tildes) > 1:
        raise InputError('The formula has more than one "~". Write it as in "y ~ a + b".')
    left, right = (formula[: tildes[0]], formula[tildes[0] + 1 :]) if tildes else ("", formula)
    if not right.strip():
        raise InputError('The formula has no covariates. Write it as in "y ~ a + b".')
    return left.strip(), right.strip()


def with_effects(right: str) -> tuple[str, list[str]]:
    """The terms before a "|" that stands outside all brackets, and the effects after it."""
    masked = re.sub(QUOTED, lambda match: "x" * len(match[0]), right)
    bars = [m.start() for m in re.finditer(r"\|", masked) if _depth(masked[: m.start()]) == 0]
    if not bars:
        return right, []
    edges = [bars[0], *(k for k in range(bars[0], len(right)) if masked[k] == "+"), len(right)]
    effects = [right[first + 1 : last].strip() for first, last in pairwise(edges)]
    if len(bars) > 1 or not all([right[: bars[0]].strip(), *effects]):
        raise InputError('Write fixed effects after one "|", as in "y ~ x | firm + year".')
    return right[: bars[0]].strip(), effects


def _depth(text: str) -> int:
    return sum(map(text.count, "({")) - sum(map(text.count, ")}"))


def expand(
    right: str, number: Callable[[str], int], others: Callable[[], Sequence[int]]
) -> tuple[list[Term], bool]:
    """The terms, main effects first, and whether there is an intercept.

    `number` checks an expression and numbers it. `others` numbers the columns that "." means.
    """
    pieces = [
        piece if is_operator else f"v{number(piece)}" for piece, is_operator in _pieces(right)
    ]
    dot = [f"v{k}" for k in others()] if "." in pieces else []
    context = {"__formulaic_variables_available__": dot}
    parser = DefaultFormulaParser()
    try:
        tree = parser.get_ast(" ".join(pieces), context=context)
        _check_size(tree, len(dot))
        found: Any = parser.get_terms(" ".join(pieces), context=context)
        factors = [[factor.expr for factor in term.factors] for term in found]
    except InputError:
        raise
    except (FormulaicError, ValueError, TypeError, StopIteration) as error:
        raise InputError(
            f"The terms {quoted(right)} cannot be read. Join them by +, -, * or :, match every "
            "bracket, put arithmetic inside I(), and put a name with blanks in `backticks`."
        ) from error
    if any(len(term) > 1 and not all(name[0] == "v" for name in term) for term in factors):
        raise InputError("A term is multiplied by a number. Put that inside I(), as in I(2 * x).")
    terms = [tuple(int(name[1:]) for name in term) for term in factors if term != ["1"]]
    if max(map(len, terms), default=0) > MOST_IN_A_TERM:
        raise _too_large(f"a product of more than {MOST_IN_A_TERM} variables")
    if sum(len(term) > 1 for term in terms) > MOST_INTERACTIONS:
        raise _too_large(f"more than {MOST_INTERACTIONS:,} interactions")
    return sorted(terms, key=len), ["1"] in factors


def _pieces(text: str) -> list[tuple[str, bool]]:
    """Each operator, number and expression, and whether it is the formula's own."""
    pieces, start = [], 0
    while start < len(text):
        match = _PIECE.match(text, start)
        if not match and text[start] == "|":
            raise InputError(
                'The formula cannot be read from "|" on. Write fixed effects as y ~ x | firm, and '
                "declare a group with a random effect as the clusters."
            )
        if not match:
            raise InputError(
                f"The formula cannot be read from {quoted(text[start:])} on. Join terms by +, -, * "
                "or :, put arithmetic inside I(), and put an unusual name in `backticks`."
            )
        stop = _closing(text, match.end()) if match.lastgroup == "call" else match.end()
        piece = text[start:stop]
        if match.lastgroup:
            piece = f"I({piece[1:-1]})" if piece[0] == "{" else piece
            pieces.append((piece, match.lastgroup == "operator"))
        start = stop
    return pieces


def _closing(text: str, start: int) -> int:
    """The position after the bracket that closes the one just before `start`."""
    depth = 1
    for match in _BRACKET.finditer(text, start):
        depth += (match[0] in "({") - (match[0] in ")}")
        if not depth:
            return match.end()
    raise InputError(f"A bracket in {quoted(text)} is never closed. Close it.")


def _check_size(tree: Any, dot: int) -> None:
    """Count the terms that each operator would make, before any is made."""
    nodes = [tree]
    for node in nodes:  # it grows meanwhile; a long sum is too deep for recursion
        nodes += getattr(node, "args", ())
    counts: dict[int, int] = {}
    for node in reversed(nodes):
        symbol = node.operator.symbol if hasattr(node, "operator") else None
        sizes = [counts[id(each)] for each in getattr(node, "args", ())]
        if symbol in ("^", "**"):
            count = sizes[0] ** _checked_exponent(node.args[1], sizes[0])
        elif symbol in ("*", ":"):
            count = sizes[0] * sizes[1] + (sum(sizes) if symbol == "*" else 0)
        else:
            count = dot if symbol == "." else max(sum(sizes), 1)
        counts[id(node)] = count
        if count > MOST_TERMS:
            raise _too_large(f"more than {MOST_TERMS:,} terms")
    if sum(counts.values()) > 40 * MOST_TERMS:
        raise _too_large("too many steps")


def _checked_exponent(node: Any, terms: int) -> int:
    if terms == 1:
        raise InputError(
            "In a formula, ^ and ** cross terms, so x^2 is just x. Write I(x^2) for the square."
        )
    exponent = getattr(node, "token", "")
    if exponent not in map(str, range(1, MOST_IN_A_TERM + 1)):
        raise InputError(
            f"After ^ give a number from 1 to {MOST_IN_A_TERM}: (a + b + c)^2 adds all pairs."
        )
    return int(exponent)


def _too_large(what: str) -> InputError:
    return InputError(
        f"The formula is too large: it expands to {what}. Write fewer terms. A very wide table "
        "needs no formula."
    )
