"""The classical tests, for comparison where there are more rows than columns."""

from npamp_core.classical.battery import ClassicalTests, classical_tests
from npamp_core.classical.result import ClassicalTest
from npamp_core.classical.statistics import breusch_pagan
from npamp_core.classical.wald import newey_powell

__all__ = ["ClassicalTest", "ClassicalTests", "breusch_pagan", "classical_tests", "newey_powell"]
