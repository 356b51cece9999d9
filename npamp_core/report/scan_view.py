"""A scan of many responses, as plots, a script and a report."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from npamp_core.errors import InputError
from npamp_core.quoting import listed, quoted
from npamp_core.report.export import script
from npamp_core.report.export.document import Block, Code, Document
from npamp_core.report.figures import style
from npamp_core.report.figures.statistics import MOST_POINTS, evidence, pvalue_ticks
from npamp_core.report.figures.style import Chart
from npamp_core.report.prose import methods
from npamp_core.report.prose.scan import HEADINGS, METHOD, scan_lines

if TYPE_CHECKING:
    from plotly.graph_objects import Figure

    from npamp_core.selection.many import ManySelection
    from npamp_core.verdict.scan.many import Scan

_MOST_ROWS = 50
_KINDS = ("map", "qq")


def scan_figure(scan: "Scan", kind: str) -> "Figure":
    from npamp_core.report.figures.standalone import plotly_figure

    if kind not in _KINDS:
        raise InputError(f"There is no plot {quoted(kind)}. Choose {listed(_KINDS)}.")
    return plotly_figure(scan_charts(scan)[_KINDS.index(kind)])


def scan_table(scan: "Scan") -> pd.DataFrame:
    """The strongest first, under plain headings. The index holds each response's position."""
    table = scan.to_frame().reset_index().sort_values("pvalue", kind="stable")
    table["follows_mean"] = table["follows_mean"].map({True: "Yes", False: ""})
    unused = [name for name in ("follows_mean", "note") if (table[name] == "").all()]
    return table[[name for name in HEADINGS if name not in unused]].rename(columns=HEADINGS)


def scan_charts(scan: "Scan") -> list[Chart]:
    """A p-value map and a QQ-plot. A point's `customdata` is its response's position."""
    table = scan.to_frame().reset_index().dropna(subset="pvalue").sort_values("pvalue")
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


def scan_script(data: "ManySelection", keywords: Mapping[str, Any]) -> str:
    """`keywords` are those of `analyze_many`."""
    call = script.call("scan", "npamp.analyze_many", "X, Y", keywords)
    return script.script([*data.script, call, "print(scan.summary())", "table = scan.to_frame()"])


def scan_report(scan: "Scan", data: "ManySelection", code: str) -> Document:
    headline, *lines = scan_lines(scan, data.in_order)
    sections: dict[str, list[Block]] = {
        "Plots": [*scan_charts(scan)],
        "The strongest responses": [scan_table(scan).head(_MOST_ROWS)],
        "Notes": [[*data.notes, *scan.notes]],
        "Methods": [METHOD, Code(code)],
        "Versions": [methods.versions()],
    }
    return Document(f"Many responses: {data.name}", headline, bool(scan.found), lines, sections)
