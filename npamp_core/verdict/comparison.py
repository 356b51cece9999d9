"""The classical tests beside the verdict."""

from collections.abc import Sequence

from npamp_core.inference.classical import ClassicalTest, classical_tests
from npamp_core.inference.workspace import Workspace
from npamp_core.verdict.outcome import Verdict


def classical_tests_for(verdict: Verdict) -> tuple[ClassicalTest, ...]:
    levels = verdict.options.contrasts[0]
    return classical_tests(Workspace(verdict.design), (levels[0], levels[-1]))


def lines(verdict: Verdict, tests: Sequence[ClassicalTest]) -> list[str]:
    """The tests in plain text."""
    return [_line(test) for test in tests]


def _line(test: ClassicalTest) -> str:
    pvalue = "p < 1e-15" if test.pvalue < 1e-15 else f"p = {test.pvalue:.3g}"
    return f"{test.name}: {test.statistic:.2f} on {test.df} df, {pvalue}."
