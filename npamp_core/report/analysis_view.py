"""An analysis as the tables and plots that the page and the report both show."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

import pandas as pd

from npamp_core.classical.blocks import command_blocks
from npamp_core.report.figures.residuals import residual_chart
from npamp_core.report.figures.statistics import pvalue_map, qq_chart
from npamp_core.report.figures.style import Chart
from npamp_core.report.prose import labels
from npamp_core.report.prose.sizes import name_of
from npamp_core.report.prose.wording import row_name

if TYPE_CHECKING:
    from npamp_core.verdict.analysis import Analysis

FITTED_MEAN = -1  # in place of a covariate's position

PARTS_READING = (
    "Each row tests one way in which the spread might vary. Report the overall p-value, which "
    "allows for having run them all: the smallest of these would raise too many false alarms."
)
CLASSICAL_READING = (
    "For comparison only, and no part of the verdict. They use the least-squares fit of the model "
    "exactly as stated, and need many more rows than covariates."
)
OVERLAPS_READING = (
    "How many covariates two pairs of levels both flag, before adjusting. The diagonal holds "
    "each pair's own count. The Paper page sets the paper's own counts beside these."
)
LIST_READING = "It sees only a steady rise or fall, and is narrower than the verdict."
FEWEST_FOR_A_QQ_PLOT = 5
_MOST_LISTED = 6
_FEWEST_FOR_CHANCE = 20  # covariates; with fewer, chance flags less than one at 5%


def driver_lines(analysis: "Analysis", test: str, meanings: Mapping[str, str]) -> list[str]:
    """A line for each covariate that the verdict names, or why it names none."""
    result, found = analysis.tests[test], analysis.drivers(test)

    def described(j: int) -> str:
        name = result.names[j]
        return f"{name} ({about})" if (about := meaning(name, meanings)) else name

    def adjusted(j: int) -> str:
        return f"adjusted {labels.p_text(result.adjusted_pvalue[j])}"

    if found:
        lines = [
            f"{described(j)}: {adjusted(j)}" for j in map(result.names.index, found[:_MOST_LISTED])
        ]
        more = len(found) - _MOST_LISTED
        return [*lines, f"{more:,} more are in the table"] if more > 0 else lines
    closest = int(labels.ranked(result)[0])
    if test == "amp" and result.names[closest] in analysis.amp.near_copies:
        return ["None can be told from its near copies. Judge them as groups, by the other test."]
    line = f"None stands out. The strongest is {described(closest)}: {adjusted(closest)}."
    if result.adjusted_pvalue[closest] > analysis.level:
        return [line]
    if not analysis.rejects:
        return [f"{line} The overall test, which allows for the other looks, does not confirm it."]
    if test == "amp" and not analysis.amp.converged:
        return [f"{line} It does not count, because the fit did not converge."]
    return [f"{line} It does not count, because it rests on a few rows."]


def why_it_differs(analysis: "Analysis") -> str:
    """Why the AMP test does not flag the answer's first driver. Empty where it does."""
    if analysis.conclusion != "uneven":
        return ""
    flagged, drivers = set(analysis.drivers("amp")), analysis.followup.drivers
    if not drivers:
        reason = "it takes one covariate at a time, and the answer adds up several small effects"
        return "" if flagged else f"This test flags no covariate: {reason}."
    driver, tested = drivers[0], analysis.design.tested
    names = {member.name for member in driver.members}
    names |= {tested.kept_names[j] for f in tested.factors if f.name in names for j in f.columns}
    if flagged & names:
        return ""
    if driver.lead.along in ("fitted", "time", "units"):
        reason = "it takes only the covariates, one at a time"
    elif driver.lead.along == "factor":
        reason = "it takes each level against the baseline, and not the factor as a whole"
    elif driver.shape not in ("rising", "falling"):
        reason = "it sees only a steady rise or fall"
    elif analysis.error_parts[0].key != "errors":
        reason = f"it takes the errors as a whole, and the answer the {analysis.answer.errors}"
    elif not analysis.amp.converged:
        reason = "its fit did not converge"
    elif len(driver.members) > 1 or driver.lead.name in analysis.amp.near_copies:
        reason = "it holds the other covariates fixed, and some of them are much like it"
    else:
        reason = (
            "it holds the other covariates fixed and compares two expectiles, which costs power"
        )
    return f"The answer names {name_of(driver.lead)}, and this test does not: {reason}."


def parts_table(analysis: "Analysis") -> pd.DataFrame:
    """A row for each part of the verdict, the strongest first."""
    rows = [
        (look.question, look.pvalue, look.sentence if look.pvalue <= analysis.level else "")
        for look in analysis.looks
    ]
    table = pd.DataFrame(rows, columns=["Does the spread change with", "p-value", "What it saw"])
    return table if table["What it saw"].any() else table.iloc[:, :2]


def chance_line(analysis: "Analysis", test: str) -> str:
    """Empty where the covariates are too few for a count to say anything."""
    result = analysis.tests[test]
    if (tested := result.tested.size) < _FEWEST_FOR_CHANCE:
        return ""
    return (
        f"Before adjusting, {int((result.pvalue <= analysis.level).sum()):,} of {tested:,} "
        f"covariates are flagged, and chance gives {labels.about(analysis.level * tested)}. The "
        "count can stray far from that, because correlated covariates cross the line together."
    )


def classical_table(analysis: "Analysis") -> pd.DataFrame:
    rows = [
        (test.name, f"{test.statistic:.2f}", test.degrees, test.pvalue)
        for test in analysis.classical
    ]
    return pd.DataFrame(rows, columns=["Classical test", "Statistic", "Degrees of freedom", "p"])


def classical_commands(analysis: "Analysis") -> dict[str, str]:
    """For R and for Stata, the lines that give the classical tests' numbers."""
    return command_blocks(analysis.design, analysis.classical, reweighted=analysis.is_reweighted)


def covariate_table(analysis: "Analysis", test: str, meanings: Mapping[str, str]) -> pd.DataFrame:
    frame: pd.DataFrame = analysis.tests[test].to_frame()
    if meanings:
        frame["meaning"] = [meaning(name, meanings) for name in frame.index]
    return frame


def meaning(name: str, meanings: Mapping[str, str]) -> str:
    """A column's meaning, which its powers share."""
    return meanings.get(name) or meanings.get(name.rpartition("^")[0], "")


def map_chart(analysis: "Analysis", test: str) -> Chart:
    question = labels.QUESTIONS[test]
    title = f"p-value map: {question.heading.lower()} ({labels.in_sentence(test)})"
    return pvalue_map(analysis.tests[test], analysis.level, title)


def statistics_chart(analysis: "Analysis", test: str) -> Chart:
    result = analysis.tests[test]
    chart = qq_chart(
        result.statistic, result.names, title=f"QQ-plot: {labels.QUESTIONS[test].test}"
    )
    caveat = " Correlated covariates stray without any driver, so the p-values use resamples."
    return replace(chart, reading=chart.reading + caveat)


def residuals_chart(analysis: "Analysis", position: int) -> Chart:
    """Residuals against a covariate, or against `FITTED_MEAN`."""
    design, taus = analysis.design.tested, analysis.amp.taus
    name = "the fitted mean" if position == FITTED_MEAN else design.names[position]
    x = analysis.fitted if position == FITTED_MEAN else design.column(name)
    levels = (taus[0], taus[-1])
    return residual_chart(
        x,
        analysis.residuals,
        name,
        levels,
        row_name=partial(row_name, analysis.design, briefly=True),
    )


def settings_text(settings: Mapping[str, Any]) -> dict[str, str]:
    def text(value: Any) -> str:
        if isinstance(value, list | tuple):
            return "(" + ", ".join(map(text, value)) + ")" if value else "none"
        return "default" if value is None else str(value)

    return {name: text(value) for name, value in settings.items()}
