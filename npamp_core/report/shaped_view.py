"""The verdict on a simulated sample of any shape, held against the truth that made it."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from npamp_core import __version__
from npamp_core.quoting import listed
from npamp_core.report import analysis_view
from npamp_core.report.export import script
from npamp_core.report.export.document import Block, Code, Document
from npamp_core.report.figures import style
from npamp_core.report.figures.looks import looks_chart
from npamp_core.report.figures.style import Chart, Trace
from npamp_core.report.prose import labels, methods
from npamp_core.scenarios.shaped import Relation, ShapedSample, ShapedScenario
from npamp_core.scenarios.shapes import BENDS, SHAPES
from npamp_core.verdict.analysis import Analysis

_OUTCOMES = {  # by whether the spread is uneven, and whether the verdict says so
    (True, True): "finds the uneven spread",
    (True, False): "misses the uneven spread",
    (False, True): "raises a false alarm",
    (False, False): "rightly finds no uneven spread",
}
_MOST_TERMS = 2


@dataclass(frozen=True)
class JudgedSample:
    scenario: ShapedScenario
    seed: int
    sample: ShapedSample
    analysis: Analysis

    def headline(self) -> str:
        outcome = _OUTCOMES[self.sample.spread.varies, self.analysis.rejects]
        return f"The verdict {outcome} ({labels.p_text(self.analysis.global_pvalue)})"

    def details(self) -> str:
        """The truth, then what the verdict made of it."""
        spread, bend, analysis = self.sample.spread, self.sample.bend, self.analysis
        shape = SHAPES[self.scenario.shape].truth if spread.varies else "is constant"
        mean = BENDS[self.scenario.bend if bend.varies else "none"].truth
        sentences = [
            f"In truth the spread {shape.format(spread.name)}, and the mean "
            f"{mean.format(bend.name)}."
        ]
        if analysis.rejects:
            seen = analysis.looks[0].sentence
            sentences.append(f"The strongest component test finds: {seen[0].lower()}{seen[1:]}")
        if analysis.mean_terms:
            added = listed(analysis.mean_terms, _MOST_TERMS, quote=False)
            sentences.append(f"The fitted mean gained {added}.")
        return " ".join(sentences)

    def charts(self) -> list[Chart]:
        """What the verdict saw, the true spread, and the true bend if there is one."""
        bend = [self._bend_chart()] if self.sample.bend.varies else []
        return [looks_chart(self.analysis), self._spread_chart(), *bend]

    def script(self, base_keywords: Mapping[str, Any]) -> str:
        choices = {name: getattr(self.scenario, name) for name in ("shape", "bend", "strength")}
        load = [
            script.call("base", "npamp.Scenario.sparse", "", base_keywords),
            script.call("scenario", "npamp.ShapedScenario", "base", choices),
            f"X, y = scenario.sample(seed={self.seed})",
        ]
        return script.analysis_script(load, self.analysis.settings)

    def report(self, base_keywords: Mapping[str, Any]) -> Document:
        analysis = self.analysis
        drawn = f"We drew one sample with npamp {__version__}, by the script below."
        paragraph = f"{drawn} {methods.analysis_paragraph(analysis)}"
        sections: dict[str, list[Block]] = {
            "Assumptions in doubt": [[check.message for check in analysis.checks]],
            "The component tests, and the truth": [*self.charts()],
            "Notes": [list(analysis.notes)],
            "Methods": [paragraph],
            "Settings": [
                analysis_view.settings_text(base_keywords),
                Code(self.script(base_keywords)),
            ],
            "References": [methods.references(paragraph)],
            "Versions": [methods.versions()],
        }
        title = "The verdict on a simulated sample"
        return Document(title, self.headline(), analysis.rejects, [self.details()], sections)

    def _spread_chart(self) -> Chart:
        spread = self.sample.spread
        reach = 2 * self.scenario.base.law.sd * np.abs(spread.size)
        traces = [
            style.cloud(spread.along, self.sample.errors),
            _curve(spread, reach, "± 2 standard deviations"),
            _curve(spread, -reach, "") | {"showlegend": False},
        ]
        figure = style.figure(traces, _axis(spread), "True error", showlegend=True)
        reading = "The verdict sees neither these errors nor which axis to draw them along."
        return Chart(figure, "The true spread", reading)

    def _bend_chart(self) -> Chart:
        bend = self.sample.bend
        traces = [
            style.cloud(bend.along, bend.size + self.sample.errors),
            _curve(bend, bend.size, "Bend"),
        ]
        figure = style.figure(traces, _axis(bend), "y less its linear part", showlegend=True)
        reading = "A linear mean leaves this bend in its residuals, where it can pass for spread."
        return Chart(figure, "The true bend of the mean", reading)


def _axis(relation: Relation) -> str:
    return style.label(relation.name.removeprefix("the ").replace("its ", "the mean's "))


def _curve(relation: Relation, values: Any, name: str) -> Trace:
    x, rows = np.unique(relation.along, return_index=True)
    if x.size < relation.along.size:  # levels, between which no line belongs
        dash = {"symbol": "line-ew-open", "line": {"width": 3}}
        return style.points(x, values[rows], name, style.GREEN, 14, marker=dash, hoverinfo="skip")
    return style.line(x, values[rows], name, style.GREEN, hoverinfo="skip")
