"""What goes into the report of an analysis."""

from typing import TYPE_CHECKING

import pandas as pd

from npamp_core.report import analysis_view as view
from npamp_core.report.export.document import Block, Code, Document
from npamp_core.report.export.script import analysis_script
from npamp_core.report.figures.fits import fit_chart
from npamp_core.report.figures.statistics import pairs_map
from npamp_core.report.prose import labels, methods

if TYPE_CHECKING:
    from npamp_core.design.selection import Selection
    from npamp_core.inference.covariate_test import CovariateTest
    from npamp_core.verdict.analysis import Analysis

_MOST_ROWS = 15


def analysis_report(analysis: "Analysis", data: "Selection", picked: int | None = None) -> Document:
    """`picked` is a covariate whose residual plot is wanted beside the usual ones."""
    design = analysis.design
    strongest = int(labels.ranked(analysis.score)[0])
    plotted = dict.fromkeys([strongest, strongest if picked is None else picked, view.FITTED_MEAN])
    sections: dict[str, list[Block]] = {
        "Assumptions in doubt": [[check.message for check in analysis.checks]],
        "What to do next": [list(analysis.next_steps())],
        "Classical tests": _classical(analysis),
        **{
            labels.QUESTIONS[test].heading: _test(analysis, test, data) for test in labels.QUESTIONS
        },
        "Residuals": [view.residuals_chart(analysis, position) for position in plotted],
        "Other pairs of levels": _pairs(analysis),
        "Diagnostics": [
            *(
                view.statistics_chart(analysis, test)
                for test, result in analysis.tests.items()
                if result.tested.size >= view.FEWEST_FOR_A_QQ_PLOT
            ),
            fit_chart(analysis.amp.fits),
        ],
        "Notes": [[*data.notes, *analysis.notes]],
        "Methods": [methods.analysis_paragraph(analysis)],
        "Data and settings": [
            {
                "data": data.name,
                "response": design.response_name,
                "rows used": f"{design.matrix.shape[0]:,}",
                "covariates used": f"{design.matrix.shape[1]:,}",
                **view.settings_text(analysis.settings),
            },
            data.credit or "",
            Code(analysis_script(data.script, analysis.settings)),
        ],
        "References": [methods.references(methods.analysis_paragraph(analysis))],
        "Versions": [methods.versions()],
    }
    verdict: list[Block] = [*analysis.findings(), view.parts_table(analysis)]
    title = f"Heteroscedasticity in {design.response_name}: {data.name}"
    return Document(
        title, analysis.headline(), analysis.rejects, [*verdict, view.PARTS_READING], sections
    )


def _classical(analysis: "Analysis") -> list[Block]:
    return [view.classical_table(analysis), view.CLASSICAL_READING] if analysis.classical else []


def _pairs(analysis: "Analysis") -> list[Block]:
    if not analysis.pairs:
        return []
    return [pairs_map(analysis.pairs, analysis.level), analysis.overlaps(), view.OVERLAPS_READING]


def _test(analysis: "Analysis", test: str, data: "Selection") -> list[Block]:
    result = analysis.tests[test]
    return [
        labels.QUESTIONS[test].meaning,
        view.driver_lines(analysis, test, data.meanings),
        view.map_chart(analysis, test),
        *strongest_rows(view.covariate_table(analysis, test, data.meanings), result),
    ]


def strongest_rows(frame: pd.DataFrame, result: "CovariateTest") -> list[Block]:
    order = labels.ranked(result)
    table = frame.iloc[order[:_MOST_ROWS]].drop(columns="direction")
    if not table["note"].fillna("").astype(bool).any():
        table = table.drop(columns="note")
    lead = f"The {_MOST_ROWS} strongest of {order.size:,}. " if order.size > _MOST_ROWS else ""
    sign = "A positive T means that the spread grows with the covariate."
    return [lead + sign, table.reset_index().rename(columns=labels.COLUMN_LABELS)]
