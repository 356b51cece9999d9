"""What goes into the report of an analysis."""

from textwrap import wrap
from typing import TYPE_CHECKING

import pandas as pd

from npamp_core.report import analysis_view as view
from npamp_core.report import answer_view as answer
from npamp_core.report.export.document import Block, Code, Document
from npamp_core.report.export.script import selection_script
from npamp_core.report.figures.fits import fit_chart
from npamp_core.report.figures.spread import intervals_chart
from npamp_core.report.figures.statistics import pairs_map
from npamp_core.report.prose import glossary, labels, methods
from npamp_core.report.prose.comparison import remarks
from npamp_core.report.prose.dependence import model_lines
from npamp_core.verdict.followup.advice import caution

if TYPE_CHECKING:
    from npamp_core.expectile.covariate_test import CovariateTest
    from npamp_core.selection.selection import Selection
    from npamp_core.spread.chosen import Intervals
    from npamp_core.verdict.analysis import Analysis

_MOST_ROWS = 15


def analysis_report(
    analysis: "Analysis",
    data: "Selection",
    picked: int | None = None,
    intervals: "Intervals | None" = None,
) -> Document:
    """`picked` is a covariate whose residual plot is wanted beside the usual ones."""
    design = analysis.design
    plotted = dict.fromkeys(
        [*([] if picked is None else [picked]), answer.leading_position(analysis)]
    )
    plotted[view.FITTED_MEAN] = None
    notes, paragraph = [*data.notes, *analysis.notes], methods_paragraph(analysis, data)
    said = [*analysis.answer.findings(), *analysis.answer.what_to_do()]
    more = [*analysis.driver_sentences(), analysis.effect.sentence, *analysis.next_steps()]
    warned = [check.message for check in analysis.warnings]
    sections: dict[str, list[Block]] = {
        "Warnings": [warned],
        "The spread": [
            *answer.spread_charts(analysis),
            [line for line in more if line not in said],
        ],
        "Your coefficients": _coefficients(analysis),
        "New rows": _intervals(intervals) if intervals else [],
        "Other checks": [
            [check.message for check in analysis.checks if check.message not in warned]
        ],
        **{labels.QUESTIONS[test].title: _test(analysis, test, data) for test in ("amp", "score")},
        "How the verdict was reached": [
            view.parts_table(analysis),
            view.PARTS_READING,
            model_lines(analysis),
        ],
        "Classical tests": _classical(analysis),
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
        "Notes": [notes],
        "Methods": [paragraph],
        "Terms": [glossary.meanings([*notes, paragraph, "AMP, expectile, QQ-plot, fitted mean"])],
        "Data and settings": [
            {
                "data": data.name,
                "response": design.response_name,
                "rows used": f"{design.matrix.shape[0]:,}",
                "covariates used": f"{design.matrix.shape[1]:,}",
                **view.settings_text(analysis.settings),
            },
            data.credit or "",
            Code(repeating_script(analysis, data)),
        ],
        "References": [methods.references(paragraph)],
        "Versions": [methods.versions()],
    }
    title = f"Heteroscedasticity in {design.response_name}: {data.name}"
    verdict = [*caution(data.remedies), *said, answer.regression_line(analysis, len(data.y))]
    return Document(
        title, analysis.headline(), analysis.conclusion != "no_evidence", verdict, sections
    )


def methods_paragraph(analysis: "Analysis", data: "Selection") -> str:
    return " ".join([methods.analysis_paragraph(analysis), *caution(data.remedies)])


def repeating_script(analysis: "Analysis", data: "Selection") -> str:
    code = selection_script(data, analysis.settings, reweight=analysis.is_reweighted)
    return code + "".join(f"# {line}\n" for text in caution(data.remedies) for line in wrap(text))


def _coefficients(analysis: "Analysis") -> list[Block]:
    blocks: list[Block] = [list(analysis.coefficient_sentences())]
    if analysis.has_coefficients:
        blocks += [answer.coefficient_table(analysis), answer.coefficient_reading(analysis)]
    return blocks


def _intervals(intervals: "Intervals") -> list[Block]:
    first = intervals.table.head(_MOST_ROWS)
    cut = f"The first {_MOST_ROWS} rows:" * (len(intervals.table) > _MOST_ROWS)
    return [
        answer.intervals_line(intervals),
        intervals_chart(intervals),
        intervals.notes,
        cut,
        first,
    ]


def _classical(analysis: "Analysis") -> list[Block]:
    tests = analysis.classical
    blocks: list[Block] = [view.classical_table(analysis), view.CLASSICAL_READING] if tests else []
    blocks.append(list(remarks(analysis, tests)))
    for program, lines in view.classical_commands(analysis).items():
        blocks += [f"Commands for {program}:", Code(lines)]
    return blocks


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
        view.chance_line(analysis, test),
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
