"""The result of `analyze`: the verdict, what follows from it, and its exports."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, fields, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from npamp_core import __version__
from npamp_core.arguments import probability
from npamp_core.inference.classical import ClassicalTest
from npamp_core.inference.covariate_test import CovariateTest
from npamp_core.verdict import comparison, findings
from npamp_core.verdict.outcome import Verdict

if TYPE_CHECKING:
    import pandas as pd

FORMAT_VERSION = 1  # of `to_dict`


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Analysis(Verdict):
    """Does the spread of the errors depend on the covariates? `summary()` says it in words."""

    preparation: Mapping[str, Any]  # the keywords that prepared the design

    @classmethod
    def of(cls, verdict: Verdict, preparation: Mapping[str, Any]) -> "Analysis":
        own = {field.name: getattr(verdict, field.name) for field in fields(verdict)}
        return cls(**own, preparation=preparation)

    @property
    def settings(self) -> Mapping[str, Any]:
        """The keywords that repeat the call."""
        return {**asdict(self.options), **self.preparation}

    @cached_property
    def classical(self) -> tuple[ClassicalTest, ...]:
        """The classical tests, for comparison. They are no part of the verdict."""
        return comparison.classical_tests_for(self)

    def at_level(self, level: float) -> "Analysis":
        """The same analysis, read at another significance level. Nothing is fitted again."""
        level = probability(level, "level")
        return replace(self, options=replace(self.options, level=level))

    def next_steps(self) -> tuple[str, ...]:
        """What to do after a rejection. Empty without one."""
        if not self.rejects:
            return ()
        grows = self.parts["fitted_mean"] <= self.level and self.score.fitted_mean_statistic > 0
        n, p = self.design.matrix.shape
        return findings.next_steps(grows and bool(self.design.response.min() > 0), wide=p >= n / 2)

    def summary(self) -> str:
        """The verdict, findings, checks and notes, as plain text."""
        classical = comparison.lines(self, self.classical)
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
