"""A formula's response, terms, offsets and fixed effects."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import Any

from npamp_core.design.inputs.declared import effect_columns
from npamp_core.design.models import syntax
from npamp_core.design.models.algebra import Term
from npamp_core.design.models.expressions import Expression, parse
from npamp_core.design.models.random_terms import RandomTerm
from npamp_core.errors import InputError
from npamp_core.quoting import quoted


@dataclass(frozen=True)
class Formula:
    """A formula that has passed every check that needs no data."""

    response: Expression
    expressions: Sequence[Expression]
    terms: Sequence[Term]
    intercept: bool
    implied: Collection[int]  # the expressions that only "." stands for
    effects: Sequence[str] = ()  # after "|"
    effect_columns: Collection[str] = ()
    offsets: Sequence[Expression] = ()
    random: RandomTerm | None = None

    @classmethod
    def parse(cls, text: str, columns: Sequence[str], unwanted: Collection[str] = ()) -> "Formula":
        """A "." stands for the columns that are neither in the response nor `unwanted`."""
        left, right = syntax.sides(text)
        if not left:
            raise InputError('The formula has no response. Write it as in "y ~ a + b".')
        known = dict.fromkeys(columns)
        right, written = syntax.with_random_terms(right)
        random = RandomTerm.parse(written, known) if written else None
        unwanted = {*unwanted, random.group} if random else unwanted
        right, effects = syntax.with_effects(right)
        absorbed = {name for entry in effects for name in effect_columns(entry, columns)}
        response = parse(left, known)
        if response.is_factor or response.degree or response.is_offset:
            raise InputError(f"The response {quoted(left)} must be one column of numbers.")
        numbers: dict[Any, int] = {}
        expressions: list[Expression] = []
        implied: set[int] = set()

        def number(expression: Expression) -> int:
            plain = expression.column and not expression.is_factor
            key = (expression.column,) if plain else expression.name
            if numbers.setdefault(key, len(expressions)) == len(expressions):
                expressions.append(expression)
            return numbers[key]

        def others() -> list[int]:
            taken, named = {*unwanted, *absorbed, *response.body.columns()}, len(expressions)
            found = [number(Expression.of_column(name)) for name in columns if name not in taken]
            implied.update(k for k in found if k >= named)
            return found

        terms, intercept = syntax.expand(right, lambda piece: number(parse(piece, known)), others)
        offsets = {k: each for k, each in enumerate(expressions) if each.is_offset}
        if any(len(term) > 1 and offsets.keys() & term for term in terms):
            raise InputError("An offset() is in an interaction. Add it as a term of its own.")
        added = [each for k, each in offsets.items() if (k,) in terms]
        terms = [term for term in terms if term[0] not in offsets]
        if not terms:
            raise InputError("The formula leaves no covariate. Add one, as in y ~ x.")
        return cls(
            response, expressions, terms, intercept, implied, effects, absorbed, added, random
        )

    def columns(self) -> set[str]:
        """Those that must be in the table."""
        used = (each.body.columns() for each in (self.response, *self.expressions))
        return set(self.effect_columns).union(*used, self.random.columns() if self.random else ())
