"""Words that the pages, the report and the command line share. All of it is plain text."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from npamp_core.arrays import Ints

if TYPE_CHECKING:
    from npamp_core.expectile.covariate_test import CovariateTest


@dataclass(frozen=True)
class Question:
    """What one of the two tests asks of a covariate."""

    test: str
    heading: str
    meaning: str

    @property
    def title(self) -> str:
        return f"{self.test}: {self.heading.lower()}"


QUESTIONS = {
    "score": Question(
        "Score test",
        "Each covariate alone",
        "Does the spread change along this covariate? The score test is the more powerful of "
        "the two, but it also flags covariates that are merely correlated with a driver.",
    ),
    "amp": Question(
        "AMP test",
        "Each covariate given the others",
        "The paper's test, by Zhou and Zou, fitted by approximate message passing (AMP). Does the "
        "spread change along this covariate when the others are held fixed? It comes closer to "
        "the source, but finds less where covariates are alike.",
    ),
    "puffer": Question(
        "AMP test after the puffer transformation",
        "Each covariate given the others",
        "The paper's way with correlated covariates: it mixes the rows to remove the correlation.",
    ),
}

COLUMN_LABELS = {
    "covariate": "Covariate",
    "statistic": "T",
    "direction": "Direction",
    "pvalue": "p",
    "westfall_young": "Westfall-Young p",
    "holm": "Holm p",
    "benjamini_hochberg": "Benjamini-Hochberg p",
    "note": "Note",
    "meaning": "Meaning",
    "gamma": "True γ",
}


def in_sentence(test: str) -> str:
    return QUESTIONS[test].test.replace("Score", "score")


def p_text(pvalue: float) -> str:
    return "p < 0.0001" if pvalue < 1e-4 else f"p = {pvalue:.2g}"


def levels_text(taus: Sequence[float]) -> str:
    return ", ".join(f"{tau:g}" for tau in taus[:-1]) + f" and {taus[-1]:g}"


def about(expected: float) -> str:
    """A count that chance would give."""
    return "fewer than one" if expected < 0.95 else f"about {expected:,.0f}"


def ranked(result: "CovariateTest") -> Ints:
    """The positions of the tested covariates, strongest first."""
    tested = np.flatnonzero(np.isfinite(result.pvalue))
    return tested[np.lexsort((-np.abs(result.statistic[tested]), result.pvalue[tested]))]


def survivors(result: "CovariateTest", level: float) -> Ints:
    """The positions that pass the adjusted threshold, strongest first."""
    order = ranked(result)
    return order[result.adjusted_pvalue[order] <= level]
