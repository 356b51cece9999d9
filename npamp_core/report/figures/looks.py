"""The component tests' p-values, beside the overall one and the classical tests."""

import math
from typing import TYPE_CHECKING

from npamp_core.report.figures import style
from npamp_core.report.figures.style import Chart
from npamp_core.report.prose.labels import p_text

if TYPE_CHECKING:
    from npamp_core.verdict.analysis import Analysis

_PEERS = ("koenker", "white")
_SMALLEST_DRAWN = 5e-4
_TICKS = (1, 0.1, 0.01, 0.001)


def looks_chart(analysis: "Analysis") -> Chart:
    """A bar for each p-value. Its name lies on it, since a phone has no room beside it."""
    peers = [test for test in analysis.classical if test.key in _PEERS]
    rows = [
        ("The verdict: all tests together", analysis.global_pvalue, style.ORANGE),
        *((look.question, look.pvalue, style.BLUE) for look in analysis.looks),
        *((f"For comparison: {test.name}", test.pvalue, style.PURPLE) for test in peers),
    ]
    names, pvalues, colours = zip(*rows, strict=True)
    places, ends = list(range(len(rows))), [len(rows) - 0.5, -0.5]
    bars = {
        "type": "bar",
        "orientation": "h",
        "x": [_evidence(pvalue) for pvalue in pvalues],
        "y": places,
        "marker": {"color": [style.faded(colour, 0.4) for colour in colours]},
        "hovertext": [p_text(pvalue) for pvalue in pvalues],
        "hoverinfo": "text",
    }
    texts = {
        "type": "scatter",
        "mode": "text",
        "x": [0.03] * len(rows),
        "y": places,
        "text": [style.label(name) for name in names],
        "textposition": "middle right",
        "textfont": {"size": 13},
        "hoverinfo": "skip",
    }
    level = [_evidence(analysis.level)] * 2
    ticks = {"tickvals": [*map(_evidence, _TICKS)], "ticktext": [f"{tick:g}" for tick in _TICKS]}
    figure = style.figure(
        [bars, style.line(level, ends, "", style.faded(style.GREY, 0.6), "dot"), texts],
        "p-value",
        "Test",
        height=64 + 23 * len(rows),
        xaxis={"range": [0, _evidence(_SMALLEST_DRAWN)], "showgrid": False, **ticks},
        yaxis={"range": ends, "showticklabels": False, "showgrid": False},
        margin={"l": 36, "r": 12, "t": 8, "b": 52, "pad": 4},
        showlegend=False,
    )
    reading = (
        "Each bar tests one way in which the spread may vary. One past the dotted line is "
        "significant. Only the verdict allows for having run so many."
    )
    if not peers:
        reading += " Breusch-Pagan and White need more rows than covariates."
    return Chart(figure, "What does the spread change with?", reading)


def _evidence(pvalue: float) -> float:
    return -math.log10(max(pvalue, _SMALLEST_DRAWN))
