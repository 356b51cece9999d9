"""The classical tests beside the verdict."""

from collections.abc import Sequence

from npamp_core.classical import ClassicalTest, ClassicalTests
from npamp_core.pvalues import p_equals
from npamp_core.verdict.outcome import Verdict


def lines(verdict: Verdict, tests: Sequence[ClassicalTest]) -> list[str]:
    """The tests in plain text, and the remarks on them."""
    return [*map(_line, tests), *remarks(verdict, tests)] if tests else []


def remarks(verdict: Verdict, tests: Sequence[ClassicalTest]) -> list[str]:
    """What was skipped, and a reason for a disagreement where a run confirms one."""
    notes = list(tests.notes) if isinstance(tests, ClassicalTests) else []
    if verdict.conclusion == "misfit" and any(test.pvalue <= verdict.level for test in tests):
        notes.insert(0, "These tests keep the mean as stated. So kept, the verdict rejects too.")
    return notes


def _line(test: ClassicalTest) -> str:
    return f"{test.name}: {test.statistic:.2f} on {test.degrees} df, {p_equals(test.pvalue, 3)}."
