"""A scan of many responses, as plots, a script and a report."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from npamp_core.report.export import script
from npamp_core.report.export.document import Block, Code, Document
from npamp_core.report.figures import style
from npamp_core.report.figures.statistics import MOST_POINTS, evidence, pvalue_ticks
from npamp_core.report.figures.style import Chart
from npamp_core.report.prose import methods

if TYPE_CHECKING:
    from npamp_core.selection.many import ManySelection
    from npamp_core.verdict.scan.many import Scan

_MOST_ROWS = 50
_METHOD = (
    "Each response was fitted on all covariates by Huber's regression. Bounded scores of its "
    "residuals' sizes were summed along each tested covariate, and the strongest sum was ranked in "
    "one null, pooled over the responses' permuted residuals. The q-values are Benjamini and "
    "Hochberg's."
)


def scan_charts(scan: "Scan") -> list[Chart]:
    """A p-value map and a QQ-plot. A point's `customdata` is its response's position."""
    table = scan.to_frame().reset_index().dropna(subset="pvalue").sort_values("pvalue")
    if table.empty:
        return []
    heights, count = evidence(table["pvalue"].to_numpy()), len(table)
    expected = evidence((np.arange(count) + 0.5) / count)
    axis = pvalue_ticks(max(heights[0], 2.0) + 0.5)

    def dots(x: np.ndarray, drawn: np.ndarray) -> list[style.Trace]:
        found = table["qvalue"].to_numpy()[drawn] <= scan.level
        return [
            style.points(
                x[own],
                heights[own],
                name,
                colour,
                customdata=table.index[own].tolist(),
                hovertext=[style.label(name) for name in table["response"].iloc[own]],
            )
            for own, name, colour in (
                (drawn[~found], "others", style.GREY),
                (drawn[found], f"q ≤ {scan.level:g}", style.ORANGE),
            )
        ]

    strongest = np.arange(min(count, MOST_POINTS))
    rest = f" The {MOST_POINTS:,} strongest are drawn." * (count > MOST_POINTS)
    ranks = np.unique(np.geomspace(1, count, 300).astype(int)) - 1
    line = style.line([0, expected[0]], [0, expected[0]], "chance", style.GREY, "dash")
    return [
        Chart(
            style.figure(
                dots(table.index.to_numpy() + 1, strongest),
                "Response",
                "p-value",
                yaxis=axis,
                clickmode="event+select",
            ),
            "p-value map of the responses",
            f"Higher is stronger evidence of an uneven spread.{rest}",
        ),
        Chart(
            style.figure(
                [line, *dots(expected, ranks)],
                "p-value by chance",
                "p-value",
                xaxis=pvalue_ticks(expected[0]),
                yaxis=axis,
            ),
            "QQ-plot of the p-values",
            "Responses with an even spread follow the line. Correlated ones stray together.",
        ),
    ]


def scan_script(data: "ManySelection", spread: Sequence[str], level: float, seed: int) -> str:
    keywords = {"spread": list(spread) or None, "level": level, "seed": seed}
    call = script.call("scan", "npamp.analyze_many", "X, Y", keywords)
    return script.script([*data.script, call, "print(scan.summary())", "table = scan.to_frame()"])


def scan_report(scan: "Scan", data: "ManySelection", code: str) -> Document:
    headline, *lines = scan.summary().splitlines()
    sections: dict[str, list[Block]] = {
        "Plots": [*scan_charts(scan)],
        "The strongest responses": [scan.to_frame().nsmallest(_MOST_ROWS, "pvalue")],
        "Notes": [[*data.notes, *scan.notes]],
        "Methods": [_METHOD, Code(code)],
        "Versions": [methods.versions()],
    }
    return Document(f"Many responses: {data.name}", headline, bool(scan.found), lines, sections)
