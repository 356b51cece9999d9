"""The result of `analyze`: one overall p-value, and all that stands behind it."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from npamp_core import __version__
from npamp_core.arguments import probability
from npamp_core.arrays import Floats
from npamp_core.design.prepare import Design
from npamp_core.errors import InputError
from npamp_core.inference.amp import AmpResult
from npamp_core.inference.classical import ClassicalTest
from npamp_core.inference.covariate_test import CovariateTest
from npamp_core.inference.score import ScoreResult
from npamp_core.quoting import quoted
from npamp_core.verdict import findings
from npamp_core.verdict.checks import Check

if TYPE_CHECKING:
    import pandas as pd

FORMAT_VERSION = 1  # of `to_dict`


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Analysis:
    """Does the spread of the errors depend on the covariates? `summary()` says it in words."""

    global_pvalue: float
    level: float
    score: ScoreResult
    amp: AmpResult
    pairs: Mapping[tuple[float, ...], AmpResult]  # empty unless pairs were asked for
    parts: Mapping[str, float]  # each part of the verdict, with its own p-value
    classical: tuple[ClassicalTest, ...]
    notes: tuple[str, ...]
    settings: Mapping[str, Any]  # the keywords that repeat the call
    standing_checks: tuple[Check, ...]
    influential_row: int  # a position in the design
    pvalue_without_it: float  # with that row's error made ordinary

    @property
    def tests(self) -> Mapping[str, CovariateTest]:
        return {"amp": self.amp, "score": self.score}

    @property
    def design(self) -> Design:
        return self.score.design

    @property
    def rejects(self) -> bool:
        return self.global_pvalue <= self.level

    @property
    def residuals(self) -> Floats:
        """Of the mean fit, centred, for the rows of the design."""
        residuals = self.score.mean.observed.residuals[0]
        return np.asarray(residuals - residuals.mean())

    @property
    def fitted(self) -> Floats:
        return self.design.response - self.residuals

    @property
    def checks(self) -> tuple[Check, ...]:
        """The assumptions that are in doubt. Empty where none is."""
        found = []
        if self.level < 1 / (1 + self.score.resamples):
            message = (
                f"With {self.score.resamples} resamples no p-value can reach {self.level:g}. "
                f"Use at least {int(np.ceil(1 / self.level)) - 1:,}."
            )
            found.append(Check("few_resamples", message))
        # A p-value that only just crosses the level is borderline, and not one row's doing.
        if self.rejects and self.pvalue_without_it > max(self.level, 2 * self.global_pvalue):
            label = self.design.row_labels[self.influential_row]
            message = (
                f"The verdict rests on one row, labelled {quoted(label)}. With an ordinary error "
                f"there, the overall p-value would be about {self.pvalue_without_it:.2g}. "
                "Check that row before you report the result."
            )
            found.append(Check("one_row", message))
        return (*found, *self.standing_checks)

    def at_level(self, level: float) -> "Analysis":
        """The same analysis, read at another significance level. Nothing is fitted again."""
        level = probability(level, "level")
        return replace(self, level=level, settings={**self.settings, "level": level})

    def drivers(self, test: str = "score") -> tuple[str, ...]:
        """The covariates that stand out after adjustment, strongest first.

        "score" looks at each alone, and "amp" at each given the others. The list is empty unless
        the overall test rejects, and leaves out columns that rest on a few rows.
        """
        if test not in self.tests:
            raise InputError(f'test is {test!r}. Choose "score" or "amp".')
        result = self.tests[test]
        if not self.rejects or (test == "amp" and not self.amp.converged):
            return ()
        trusted = self.design.kept[result.tested[result.trusted]]
        found = trusted[result.adjusted_pvalue[trusted] <= self.level]
        strongest = found[np.argsort(-np.abs(result.statistic[found]), kind="stable")]
        return tuple(result.names[j] for j in strongest)

    def headline(self) -> str:
        """The verdict in one sentence."""
        return findings.headline(self.global_pvalue, self.level, self.score.resamples)

    def findings(self) -> tuple[str, ...]:
        """What stands out, and how many rejections chance would give."""
        several = self.score.tested.size > 1
        if not self.rejects:
            lead = [findings.NO_PROOF]
        else:
            lead = findings.drivers(self.score, self.drivers(), self.amp, self.drivers("amp"))
            if several and self.parts["fitted_mean"] <= self.level:
                statistic, pvalue = self.score.fitted_mean_statistic, self.parts["fitted_mean"]
                lead.append(findings.fitted_mean(statistic, pvalue))
        if several:
            lead.append(findings.chance(self.score, self.amp, self.level))
        return tuple(lead)

    def next_steps(self) -> tuple[str, ...]:
        """What to do after a rejection. Empty without one."""
        if not self.rejects:
            return ()
        grows = self.parts["fitted_mean"] <= self.level and self.score.fitted_mean_statistic > 0
        n, p = self.design.matrix.shape
        return findings.next_steps(grows and bool(self.design.response.min() > 0), wide=p >= n / 2)

    def summary(self) -> str:
        """The verdict, findings, checks and notes, as plain text."""
        classical = [findings.classical(test) for test in self.classical]
        sections = {
            "For comparison": classical,
            "Checks": [check.message for check in self.checks],
            "What to do next": self.next_steps(),
            "Notes": self.notes,
        }
        blocks = [self.headline(), "\n".join(self.findings())]
        for title, lines in sections.items():
            if lines:
                blocks.append("\n- ".join([f"{title}:", *lines]))
        return "\n\n".join(blocks)

    def overlaps(self) -> "pd.DataFrame":
        """For each two pairs of levels, how many covariates both reject, unadjusted."""
        import pandas as pd

        labels = [", ".join(f"{tau:g}" for tau in pair) for pair in self.pairs]
        rejected = np.array([result.pvalue <= self.level for result in self.pairs.values()], int)
        counts = rejected @ rejected.T if labels else None
        return pd.DataFrame(counts, pd.Index(labels, name="levels"), labels)

    def to_frame(self) -> "pd.DataFrame":
        """Both tests side by side, with columns such as score_pvalue and amp_pvalue."""
        frames = [self.tests[name].to_frame().add_prefix(f"{name}_") for name in ("score", "amp")]
        return frames[0].join(frames[1])

    def to_dict(self) -> dict[str, Any]:
        """Everything, in types that JSON can hold. None stands for NaN."""
        n, p = self.design.matrix.shape
        return {
            "format_version": FORMAT_VERSION,
            "npamp_version": __version__,
            "global_pvalue": self.global_pvalue,
            "level": self.level,
            "rejects": self.rejects,
            "verdict": self.headline(),
            "response": self.design.response_name,
            "rows": n,
            "covariates": p,
            "parts": dict(self.parts),
            "drivers": {name: list(self.drivers(name)) for name in self.tests},
            "classical": [asdict(test) for test in self.classical],
            "checks": [asdict(check) for check in self.checks],
            "notes": list(self.notes),
            "settings": dict(self.settings),
            "names": list(self.design.names),
            "tests": {name: _plain(result) for name, result in self.tests.items()},
            "pairs": [_plain(result) for result in self.pairs.values()],
        }

    def __repr__(self) -> str:
        return f"<Analysis: {self.headline()}>"


def _plain(result: CovariateTest) -> dict[str, Any]:
    arrays = ("statistic", "pvalue", "adjusted_pvalue", "holm", "benjamini_hochberg")
    lists = {name: getattr(result, name).tolist() for name in arrays}
    return {"method": result.method, "taus": list(result.taus), "resamples": result.resamples} | {
        name: [None if value != value else value for value in values]
        for name, values in lists.items()
    }
