"""One simulated sample in words and plots, held against the truth that made it."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from npamp_core.quoting import percent
from npamp_core.report.export import script
from npamp_core.report.figures import fits
from npamp_core.report.figures.residuals import residual_chart
from npamp_core.report.figures.slopes import slopes_chart
from npamp_core.report.figures.statistics import pvalue_map, qq_chart
from npamp_core.report.figures.style import Chart
from npamp_core.report.prose import labels
from npamp_core.report.result_charts import predicted_traces
from npamp_core.studies.trial import TestedSample
from npamp_core.theory.recursion import Form


@dataclass(frozen=True)
class Trial(TestedSample):
    """A tested sample, read at a significance level."""

    level: float = 0.05

    @property
    def found(self) -> bool:
        return any(labels.survivors(self.results[test], self.level).size for test in self.results)

    def headline(self) -> str:
        drivers = self.scenario.drivers
        names = {test: labels.in_sentence(test) for test in self.results}
        if not drivers.size:
            alarms = [f"the {names[t]} raises {self._flagged(t).sum()}" for t in self.results]
            return f"The spread is constant, so all flags are false alarms: {' and '.join(alarms)}"
        (first, hits), *others = ((names[t], self._flagged(t)[drivers].sum()) for t in self.results)
        truth = f"{hits} of the {drivers.size} true drivers"
        if drivers.size == 1:
            truth = "the true driver" if hits else "no true driver"
        rest = "".join(f", and the {name} {count}" for name, count in others)
        return f"The {first} flags {truth} of the spread{rest}"

    def details(self) -> list[str]:
        """A paragraph for each test."""
        several = len(self.results) > 1
        return [
            (f"{labels.QUESTIONS[test].test}. " if several else "") + self._detail(test)
            for test in self.results
        ]

    def notes(self) -> list[str]:
        notes = [note for test in self.results for note in self.results[test].notes]
        if "amp" in self.results and self.amp.decorrelation != "none":
            notes.append("State evolution assumes independent covariates, so it is not drawn.")
        if self.scenario.rho and "score" in self.results:
            notes.append(
                "The score test looks at each covariate alone, so it also flags the neighbours "
                "of a driver. They count as false alarms here."
            )
        return list(dict.fromkeys(notes))

    def map_chart(self, test: str) -> Chart:
        title = f"p-value map: {labels.QUESTIONS[test].test}"
        return pvalue_map(self.results[test], self.level, title, self.scenario.drivers)

    def qq_chart(self, test: str) -> Chart:
        result = self.results[test]
        title = f"QQ-plot: {labels.QUESTIONS[test].test}"
        return qq_chart(result.statistic, result.names, self.scenario.drivers, title)

    def error_chart(self, position: int) -> Chart:
        """The sample's true errors against a covariate."""
        result = next(iter(self.results.values()))
        name, taus = result.names[position], (result.taus[0], result.taus[-1])
        chart = residual_chart(result.design.column(name), self.errors, name, taus, what="Error")
        effect = self.scenario.gamma[position]
        truth = f" {name} is a true driver, with γ = {effect:g}.".replace("-", "−")
        title = f"{chart.title}, {'a driver' if effect else 'no driver'}"
        return replace(chart, title=title, reading=chart.reading + (truth if effect else ""))

    def slopes_chart(self, position: int) -> Chart:
        return slopes_chart(self.amp, self.amp.names[position], self.level, self.scenario)

    def fit_chart(self, view: str, paper_form: bool) -> Chart:
        """The AMP traces under state evolution's prediction for the same alpha."""
        forms: tuple[Form, ...] = ("refined", "paper") if paper_form else ("refined",)
        predictions: fits.Predictions = {
            form: traces
            for form in forms
            if fits.VIEWS[view].predicted
            and (traces := predicted_traces(self.amp, self.scenario, form))
        }
        chart = fits.fit_chart(self.amp.fits, view, predictions)
        caveat = " They assume ρ = 0." if predictions and self.scenario.rho else ""
        return replace(chart, reading=chart.reading + caveat)

    def table(self, test: str) -> Any:
        """The test's table, with the true gamma of each covariate."""
        frame = self.results[test].to_frame()
        frame.insert(0, "gamma", self.scenario.gamma)
        return frame

    def script(self, scenario_keywords: Mapping[str, Any]) -> str:
        lines = [
            script.call("scenario", "npamp.Scenario.sparse", "", scenario_keywords),
            f"X, y = scenario.sample(seed={self.seed})",
        ]
        for test, result in self.results.items():
            function = "npamp.score_test" if test == "score" else "npamp.amp_test"
            keywords: dict[str, Any] = {"taus": result.taus, "resamples": 0}
            keywords |= {"decorrelate": True} if test == "puffer" else {}
            lines += [
                script.call(test, function, "X, y", keywords),
                f'print({test}.to_frame().sort_values("pvalue").head(10))',
                f'print(({test}.pvalue <= {self.level}).sum(), "covariates flagged")',
            ]
        return script.script(lines)

    def _flagged(self, test: str) -> Any:
        return self.results[test].pvalue <= self.level

    def _detail(self, test: str) -> str:
        result, drivers = self.results[test], self.scenario.drivers
        others = self.scenario.p - drivers.size
        alarms = int(np.delete(self._flagged(test), drivers).sum())
        kept = labels.survivors(result, self.level)
        true = int(np.isin(kept, drivers).sum())
        left = f"{true} of the drivers and {kept.size - true} of the others"
        if not (drivers.size and others and kept.size):
            left = str(kept.size or "none")
        idle = f"{alarms} of the {others} covariates that drive nothing, where chance would give "
        idle += labels.about(self.level * others)
        if others == 1:
            idle = "the one covariate that drives nothing"
        verb = "does not flag" if others == 1 and not alarms else "flags"
        level = percent(self.level)
        first = f"At the {level} level it {verb} {idle}.{self._neighbours_flagged(test)}"
        if not others:
            first = f"Every covariate is a driver, so no flag at the {level} level is false."
        return f"{first} Adjusting for {self.scenario.p} tests (Holm) leaves {left}."

    def _neighbours_flagged(self, test: str) -> str:
        drivers = self.scenario.drivers
        beside = np.setdiff1d(np.clip([drivers - 1, drivers + 1], 0, self.scenario.p - 1), drivers)
        if not (self.scenario.rho and beside.size):
            return ""
        return (
            f" It flags {self._flagged(test)[beside].sum()} of the {beside.size} next to a driver."
        )
