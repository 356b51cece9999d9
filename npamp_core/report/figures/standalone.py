"""A chart as a Plotly figure that stands alone, as every result's `plot()` returns it."""

import textwrap
from typing import TYPE_CHECKING

from npamp_core.report.figures import style
from npamp_core.report.figures.style import Chart

if TYPE_CHECKING:
    import plotly.graph_objects as go

_TITLE_WIDTH, _READING_WIDTH = 70, 95  # characters in a line
_TITLE_LINE, _READING_LINE = 22, 17  # pixels


def plotly_figure(chart: Chart) -> "go.Figure":
    """The page's figure, with its title above and the line on how to read it below.

    It is white in any theme, and can be zoomed.
    """
    import plotly.graph_objects as go

    title, reading = _lines(chart.title, _TITLE_WIDTH), _lines(chart.reading, _READING_WIDTH)
    above, below = _TITLE_LINE * len(title) + 28, _READING_LINE * len(reading) + 12
    figure = go.Figure(chart.spec | {"layout": chart.spec["layout"] | {"template": "none"}})
    margin = figure.layout.margin
    figure.add_annotation(
        text="<br>".join(reading),
        font={"size": 12},
        align="left",
        showarrow=False,
        xref="paper",
        x=0,
        xanchor="left",
        yref="paper",
        y=0,
        yanchor="top",
        yshift=-margin.b - 4,
    )
    figure.update_layout(
        title={"text": "<br>".join(title), "font": {"size": 17}, "x": 0, "xref": "paper"},
        title_y=1,
        title_yanchor="top",
        title_pad_t=14,
        height=figure.layout.height + above + below,
        margin={"t": margin.t + above, "b": margin.b + below},
        paper_bgcolor="white",
        font_color=style.INK,
        dragmode="zoom",
    )
    return figure.update_xaxes(fixedrange=False).update_yaxes(fixedrange=False)


def _lines(text: str, width: int) -> list[str]:
    return [style.label(line, width) for line in textwrap.wrap(text, width)]
