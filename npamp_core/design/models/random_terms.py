"""A formula's random effects, in lme4's spelling: (1 | subject) or (1 + time | subject)."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass

from npamp_core.design.models import syntax
from npamp_core.design.models.expressions import Expression, parse
from npamp_core.errors import InputError
from npamp_core.quoting import quoted

ONE_GROUPING = (
    "npamp takes random effects for one grouping, as in (1 | subject) or (1 + time | subject), and "
    "no nested or crossed ones or other variance components. Keep the outermost grouping, whose "
    "rows may then be related in any way, and write a crossed one as a factor."
)


@dataclass(frozen=True)
class RandomTerm:
    """An intercept for each level of `group`, and these slopes."""

    group: str
    slopes: Sequence[Expression]

    @classmethod
    def parse(cls, written: Sequence[str], columns: Collection[str]) -> "RandomTerm":
        """`written` holds what stands within the brackets of each such term."""
        left, bar, right = syntax.at_the_bar(written[0])
        shown = " + ".join(f"({each})" for each in written)
        if len(written) > 1 or bar != "|" or syntax.has_operators(right):
            raise InputError(f"The formula has {quoted(shown)}. {ONE_GROUPING}")
        expressions: list[Expression] = []

        def number(text: str) -> int:
            expressions.append(parse(text, columns))
            return len(expressions) - 1

        terms, intercept = syntax.expand(left or "0", number, list)
        group = parse(right, columns).column
        if not (intercept and group) or any(len(term) > 1 for term in terms):
            raise InputError(
                f"{quoted(shown)} must have an intercept, then any slopes without interactions, "
                "and one column after the bar, as in (1 + time | subject)."
            )
        slopes = {expressions[k].name: expressions[k] for (k,) in terms}
        return cls(group, list(slopes.values()))

    def columns(self) -> set[str]:
        return {self.group}.union(*(each.body.columns() for each in self.slopes))
