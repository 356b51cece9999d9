"""What goes into the report of a simulated sample."""

from collections.abc import Mapping
from typing import Any

from npamp_core import __version__
from npamp_core.expectile.covariate_test import CovariateTest
from npamp_core.report import analysis_view as view
from npamp_core.report.export.document import Block, Code, Document
from npamp_core.report.export.reports import strongest_rows
from npamp_core.report.prose import labels, methods
from npamp_core.report.trial_view import Trial


def trial_report(
    trial: Trial, scenario_keywords: Mapping[str, Any], picked: int, trace: str, paper_form: bool
) -> Document:
    paragraph = _paragraph(trial)
    sections: dict[str, list[Block]] = {
        labels.QUESTIONS[test].test: [
            trial.map_chart(test),
            trial.qq_chart(test),
            *(
                [trial.fit_chart(trace, paper_form), trial.slopes_chart(picked)]
                if test == "amp"
                else []
            ),
            *strongest_rows(trial.table(test), trial.results[test]),
        ]
        for test in trial.results
    }
    levels = {f"taus ({test})": result.taus for test, result in trial.results.items()}
    settings = view.settings_text({**scenario_keywords, **levels, "level": trial.level})
    sections |= {
        "Errors": [trial.error_chart(picked)],
        "Notes": [trial.notes()],
        "Methods": [paragraph],
        "Settings": [settings, Code(trial.script(scenario_keywords))],
        "References": [methods.references(paragraph)],
        "Versions": [methods.versions()],
    }
    title = "Heteroscedasticity in a simulated sample"
    return Document(title, trial.headline(), trial.found, trial.details(), sections)


def _paragraph(trial: Trial) -> str:
    scenario = trial.scenario
    design = f"AR(1) correlation {scenario.rho:g}" if scenario.rho else "no correlation"

    def ran(test: str, result: CovariateTest) -> str:
        source = " (Zhou and Zou, 2023)" if test != "score" else ""
        return f"the {result.method}{source} at levels {labels.levels_text(result.taus)}"

    return (
        f"We drew one sample (seed {trial.seed}) of n = {scenario.n} rows and p = {scenario.p} "
        f"Gaussian covariates with variance 1/n and {design}, from y = Xβ + (1 + Xγ)ε, with "
        f"{scenario.drivers.size} non-zero entries in γ and the error law {scenario.law.label}. "
        f"With npamp {__version__} we compared expectiles (Newey and Powell, 1987) by "
        f"{', and by '.join(ran(*item) for item in trial.results.items())}. The p-values are "
        "two-sided and normal, and were adjusted for the number of covariates (Holm, 1979)."
    )
