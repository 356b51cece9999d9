"""What goes into the report of an analysis."""

from collections.abc import Mapping
from textwrap import wrap
from typing import TYPE_CHECKING

import pandas as pd

from npamp_core.errors import InputError
from npamp_core.report import analysis_view as view
from npamp_core.report import answer_view as answer
from npamp_core.report.export.document import Block, Code, Document
from npamp_core.report.export.script import selection_script
from npamp_core.report.figures.fits import fit_chart
from npamp_core.report.figures.spread import intervals_chart
from npamp_core.report.figures.statistics import pairs_map
from npamp_core.report.prose import glossary, labels, methods, variance_model
from npamp_core.report.prose.comparison import remarks
from npamp_core.report.prose.full_answer import beside_the_plan, plan_lines
from npamp_core.verdict.followup.advice import caution

if TYPE_CHECKING:
    from npamp_core.expectile.covariate_test import CovariateTest
    from npamp_core.selection.selection import Selection
    from npamp_core.spread.chosen import Intervals
    from npamp_core.verdict.analysis import Analysis

_MOST_ROWS = 15


def analysis_report(
    analysis: "Analysis",
    data: "Selection | None" = None,
    picked: int | None = None,
    intervals: "Intervals | None" = None,
    variance_terms: str | None = None,
) -> Document:
    """The answer, its plot and the residuals come first, and the rest is folded. `data` is the
    file's, if there is one. `picked` is a covariate whose residual plot is wanted too."""
    design, leading = analysis.design, answer.leading_position(analysis)
    remedies, meanings = (data.remedies, data.meanings) if data else ((), {})
    notes = [*(data.notes if data else ()), *analysis.notes]
    paragraph, said = methods.analysis_paragraph(analysis, remedies), analysis.answer.said()
    more = [*analysis.driver_sentences(), analysis.effect.sentence]
    warned = [check.message for check in analysis.warnings]
    spread, *other_spreads = answer.spread_charts(analysis)
    others = [k for k in dict.fromkeys([picked, view.FITTED_MEAN]) if k not in (None, leading)]
    papers = {labels.QUESTIONS["amp"].title: _papers_test(analysis, meanings)}
    is_wide = methods.is_wide(analysis)
    sections: dict[str, list[Block]] = {
        **(papers if is_wide else {}),
        "What to do": [[line for line in analysis.next_steps() if line not in said]],
        "Your coefficients": _coefficients(analysis),
        "A model of the variance": _variance_model(analysis, variance_terms),
        "New rows": _intervals(intervals) if intervals else [],
        "More on the spread": [
            [line for line in more if line not in said],
            *other_spreads,
            *(view.residuals_chart(analysis, k) for k in others if k is not None),
        ],
        "Other checks": [
            [check.message for check in analysis.checks if check.message not in warned + said]
        ],
        **({} if is_wide else papers),
        "Other pairs of levels": _pairs(analysis),
        labels.QUESTIONS["score"].title: _test(analysis, "score", meanings),
        "How the verdict was reached": [
            plan_lines(analysis),
            view.parts_table(analysis),
            view.PARTS_READING,
            beside_the_plan(analysis),
        ],
        "Classical tests": _classical(analysis),
        "Notes": [notes],
        "Methods": [paragraph, methods.references(paragraph)],
        "Terms": [glossary.meanings([*notes, paragraph, "AMP, expectile, QQ-plot, fitted mean"])],
        "Data and settings": [
            {
                **({"data": data.name} if data else {}),
                "response": design.response_name,
                "rows used": f"{design.matrix.shape[0]:,}",
                "covariates used": f"{design.matrix.shape[1]:,}",
                **view.settings_text(analysis.settings),
            },
            *(
                [
                    data.credit or "",
                    Code(repeating_script(analysis, data, intervals, variance_terms)),
                ]
                if data
                else []
            ),
        ],
        "Versions": [methods.versions()],
    }
    given_rows = len(data.y) if data else design.response.size + len(analysis.dropped_rows())
    verdict = [*caution(remedies), *said, *(f"Warning: {message}" for message in warned)]
    return Document(
        f"Heteroscedasticity in {design.response_name}" + (f": {data.name}" if data else ""),
        analysis.headline(size=False),
        analysis.conclusion != "no_evidence",
        [*verdict, answer.regression_line(analysis, given_rows)],
        sections,
        [spread, view.residuals_chart(analysis, leading)],
        folded=[title for title in sections if not (is_wide and title in papers)],
    )


def methods_paragraph(analysis: "Analysis", data: "Selection") -> str:
    return methods.analysis_paragraph(analysis, data.remedies)


def repeating_script(
    analysis: "Analysis",
    data: "Selection",
    intervals: "Intervals | None" = None,
    variance_terms: str | None = None,
) -> str:
    more = ["coefficients = analysis.coefficients()"] * analysis.has_coefficients
    if variance_terms is not None:
        more.append(f"variance = analysis.variance_model({variance_terms or None!a}).to_frame()")
    more += intervals.script if intervals else ()
    code = selection_script(data, analysis.settings, reweight=analysis.is_reweighted, more=more)
    return code + "".join(f"# {line}\n" for text in caution(data.remedies) for line in wrap(text))


def _variance_model(analysis: "Analysis", terms: str | None) -> list[Block]:
    """Only where one was asked for. Empty terms stand for the drivers."""
    if terms is None:
        return []
    try:
        model = analysis.variance_model(terms or None)
    except InputError as error:
        return [str(error)]
    return [*variance_model.lines(model), answer.variance_table(model)]


def _papers_test(analysis: "Analysis", meanings: Mapping[str, str]) -> list[Block]:
    differs = view.why_it_differs(analysis)
    return [differs, *_test(analysis, "amp", meanings), fit_chart(analysis.amp.fits)]


def _coefficients(analysis: "Analysis") -> list[Block]:
    blocks: list[Block] = [list(analysis.coefficient_sentences())]
    if analysis.has_coefficients:
        blocks += [answer.coefficient_table(analysis), answer.coefficient_reading(analysis)]
    return blocks


def _intervals(intervals: "Intervals") -> list[Block]:
    first = intervals.printed().head(_MOST_ROWS)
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


def _test(analysis: "Analysis", test: str, meanings: Mapping[str, str]) -> list[Block]:
    result = analysis.tests[test]
    has_qq_plot = result.tested.size >= view.FEWEST_FOR_A_QQ_PLOT
    return [
        labels.QUESTIONS[test].meaning,
        view.driver_lines(analysis, test, meanings),
        view.map_chart(analysis, test),
        *([view.statistics_chart(analysis, test)] if has_qq_plot else []),
        view.chance_line(analysis, test),
        *strongest_rows(view.covariate_table(analysis, test, meanings), result),
    ]


def strongest_rows(frame: pd.DataFrame, result: "CovariateTest") -> list[Block]:
    order = labels.ranked(result)
    table = frame.iloc[order[:_MOST_ROWS]].drop(columns="direction")
    if not table["note"].fillna("").astype(bool).any():
        table = table.drop(columns="note")
    lead = f"The {_MOST_ROWS} strongest of {order.size:,}. " if order.size > _MOST_ROWS else ""
    sign = "A positive T means that the spread grows with the covariate."
    return [lead + sign, table.reset_index().rename(columns=labels.COLUMN_LABELS)]
