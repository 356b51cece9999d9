"""What goes into the report of a simulated sample."""

from collections.abc import Mapping
from typing import Any

from npamp_core.report import analysis_view as view
from npamp_core.report.export.document import Block, Code, Document
from npamp_core.report.export.reports import strongest_rows
from npamp_core.report.prose import labels, methods
from npamp_core.report.trial_view import Trial


def trial_report(
    trial: Trial, scenario_keywords: Mapping[str, Any], picked: int, trace: str, paper_form: bool
) -> Document:
    paragraph = methods.trial_paragraph(trial)
    sections: dict[str, list[Block]] = {
        labels.QUESTIONS[test].test: [
            trial.map_chart(test),
            trial.qq_chart(test),
            *([trial.fit_chart(trace, paper_form)] if test == "amp" else []),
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
