"""Expand a formula's operators into terms, by R's rules.

Formulaic's parser differs from R on %in% and on an intercept inside brackets, and takes seconds
over a power of ten terms.
"""

from collections.abc import Callable, Iterable, Sequence
from itertools import product

from npamp_core.errors import InputError

MOST_TERMS = 50_000
MOST_INTERACTIONS = 5_000
MOST_IN_A_TERM = 6
_MOST_STEPS = 40 * MOST_TERMS
_BINDING = {"+": 1, "-": 1, "*": 2, "/": 2, "%in%": 3, ":": 4, "^": 5, "**": 5}

Term = tuple[int, ...]  # the expressions that are multiplied, by their numbers
Piece = int | str  # an expression's number, or an operator, a bracket, a point or digits
_Terms = dict[frozenset[int], Term]
_ONE = frozenset[int]()


def expand(pieces: Sequence[Piece], dot: Sequence[int]) -> tuple[list[Term], bool]:
    """The terms, main effects first, and whether there is an intercept. `dot` is what a point
    stands for. Raises a SyntaxError where the pieces do not fit together."""
    reader = _Reader(pieces, dot)
    terms = [term for term in reader.terms(0, removed=False).values() if term]
    if reader.pieces:
        raise SyntaxError
    if sum(len(term) > 1 for term in terms) > MOST_INTERACTIONS:
        raise _too_large(f"more than {MOST_INTERACTIONS:,} interactions")
    return sorted(terms, key=len), reader.intercept


class _Reader:
    """The last 0 or 1 decides on the intercept, wherever it stands."""

    def __init__(self, pieces: Sequence[Piece], dot: Sequence[int]) -> None:
        self.pieces, self.dot = list(reversed(pieces)), dot
        self.intercept, self.steps = True, 0

    def terms(self, binding: int, removed: bool) -> _Terms:
        """Up to an operator that binds no more tightly than this."""
        left = self._operand(removed)
        while self.pieces and _BINDING.get(str(self.pieces[-1]), 0) > binding:
            operator = str(self.pieces.pop())
            if operator in ("^", "**"):
                left = self._power(left)
                continue
            right = self.terms(_BINDING[operator], removed != (operator == "-"))
            self._count(len(right))
            if operator == "+":
                left |= right
            elif operator == "-":
                for key in right:
                    left.pop(key, None)
            else:
                left = _CROSSINGS[operator](self, left, right)
        return left

    def _operand(self, removed: bool) -> _Terms:
        piece = self.pieces.pop() if self.pieces else ""
        if isinstance(piece, int) or piece == ".":
            return _keyed((k,) for k in ([piece] if isinstance(piece, int) else self.dot))
        if piece in ("+", "-"):
            inner = self.terms(_BINDING[piece], removed != (piece == "-"))
            return inner if piece == "+" else {}
        if piece in ("0", "1"):
            self.intercept = (piece == "1") != removed
            return {_ONE: ()}
        if piece.isdigit():
            raise _by_a_number()
        inner = self.terms(0, removed) if piece == "(" else {}
        if piece != "(" or not self.pieces or self.pieces.pop() != ")":
            raise SyntaxError
        if not self.intercept and len(inner) > 1:
            inner.pop(_ONE, None)
        return inner

    def _power(self, base: _Terms) -> _Terms:
        terms = base = {key: term for key, term in base.items() if term}
        if len(base) < 2:
            raise InputError(
                "In a formula, ^ and ** cross terms, so x^2 is just x. Write I(x^2) for the square."
            )
        exponent = self.pieces.pop() if self.pieces else ""
        if exponent not in [str(k + 1) for k in range(MOST_IN_A_TERM)]:
            raise InputError(
                f"After ^ give a number from 1 to {MOST_IN_A_TERM}: (a + b + c)^2 adds all pairs."
            )
        for _ in range(int(exponent) - 1):
            terms = self.crossed(terms, base)
        return terms

    def products(self, left: _Terms, right: _Terms) -> _Terms:
        if _ONE in left or _ONE in right:
            raise _by_a_number()
        if len(left) * len(right) > MOST_TERMS:
            raise _too_large(f"more than {MOST_TERMS:,} terms")
        self._count(len(left) * len(right))
        pairs = product(left.values(), right.values())
        terms = _keyed(tuple(dict.fromkeys(first + second)) for first, second in pairs)
        if max(map(len, terms), default=0) > MOST_IN_A_TERM:
            raise _too_large(f"a product of more than {MOST_IN_A_TERM} variables")
        return terms

    def crossed(self, left: _Terms, right: _Terms) -> _Terms:
        return _keyed([*left.values(), *right.values(), *self.products(left, right).values()])

    def inside(self, inner: _Terms, outer: _Terms) -> _Terms:
        return self.products(inner, _joined(outer))

    def nested(self, outer: _Terms, inner: _Terms) -> _Terms:
        return _keyed([*outer.values(), *self.products(_joined(outer), inner).values()])

    def _count(self, steps: int) -> None:
        self.steps += steps
        if self.steps > _MOST_STEPS:
            raise _too_large("too many steps")


_CROSSINGS: dict[str, Callable[[_Reader, _Terms, _Terms], _Terms]] = {
    ":": _Reader.products,
    "*": _Reader.crossed,
    "/": _Reader.nested,
    "%in%": _Reader.inside,
}


def _keyed(terms: Iterable[Term]) -> _Terms:
    """a:b and b:a are one term, which keeps its first spelling."""
    found: _Terms = {}
    for term in terms:
        found.setdefault(frozenset(term), term)
    return found


def _joined(terms: _Terms) -> _Terms:
    """One term with all their expressions."""
    return _keyed([tuple(dict.fromkeys(k for term in terms.values() for k in term))])


def _by_a_number() -> InputError:
    return InputError(
        "A number stands among the terms, where only + 1, - 1 and + 0 have a meaning. Put "
        "arithmetic inside I(), as in I(2 * x)."
    )


def _too_large(what: str) -> InputError:
    return InputError(
        f"The formula is too large: it expands to {what}. Write fewer terms. A very wide table "
        "needs no formula."
    )
