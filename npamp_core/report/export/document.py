"""A report as one HTML file that holds all it needs, so that it opens offline."""

import json
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from html import escape
from pathlib import Path
from typing import TypeAlias

import pandas as pd

from npamp_core import __version__
from npamp_core.report.export.tables import cell_text, with_index
from npamp_core.report.figures.style import Chart, plot_config

# The browser itself then refuses any request that the file might make.
_POLICY = (
    "default-src 'none'; script-src 'unsafe-inline' 'unsafe-eval'; "
    "style-src 'unsafe-inline'; img-src data: blob:"
)
_DRAW = """
for (const data of document.querySelectorAll("script.figure")) {
  const {figure, config} = JSON.parse(data.textContent);
  const clear = "rgba(0,0,0,0)", font = {family: "system-ui, sans-serif"};
  font.color = getComputedStyle(document.body).color;
  const layout = {...figure.layout, font, paper_bgcolor: clear, plot_bgcolor: clear};
  Plotly.newPlot(data.previousElementSibling, figure.data, layout, config);
}
for (const fold of document.querySelectorAll("details")) {
  const plots = fold.querySelectorAll(".js-plotly-plot");
  fold.ontoggle = () => fold.open && plots.forEach(plot => Plotly.Plots.resize(plot));
  addEventListener("beforeprint", () => fold.open = true);
}
"""


@dataclass(frozen=True)
class Code:
    text: str


# A paragraph, a list of sentences, names with values, a table, a plot, or a script.
Block: TypeAlias = str | Sequence[str] | Mapping[str, object] | pd.DataFrame | Chart | Code


@dataclass(frozen=True)
class Document:
    """All text is plain: it is escaped here. Sections without content are left out."""

    title: str
    headline: str
    found: bool
    verdict: Sequence[Block]
    sections: Mapping[str, Sequence[Block]]
    plots: Sequence[Chart] = ()  # side by side, under the verdict
    folded: Collection[str] = ()  # the titles of the sections that start closed

    def to_html(self) -> str:
        from plotly.offline import get_plotlyjs

        sections = {title: html_of(blocks) for title, blocks in self.sections.items()}
        body = "".join(
            f"<details><summary><h2>{escape(title)}</h2></summary>{content}</details>\n"
            if title in self.folded
            else f"<section><h2>{escape(title)}</h2>{content}</section>\n"
            for title, content in sections.items()
            if content
        )
        css = Path(__file__).with_name("document.css").read_text(encoding="utf-8")
        return f"""<!doctype html>
<html lang="en"><head><meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta name="generator" content="npamp {__version__}">
<meta http-equiv="Content-Security-Policy" content="{_POLICY}">
<title>{escape(self.title)}</title><style>{css}</style></head>
<body><h1>{escape(self.title)}</h1>
<section class="verdict{" found" if self.found else ""}">
<h2>{escape(self.headline)}</h2>{html_of(self.verdict)}</section>
<div class="plots">{html_of(self.plots)}</div>
{body}<script>{get_plotlyjs()}</script><script>{_DRAW}</script></body></html>
"""


def html_of(blocks: Sequence[Block]) -> str:
    return "\n".join(filter(None, map(_block, blocks)))


def _block(block: Block) -> str:
    if isinstance(block, Chart):
        return _chart(block)
    if isinstance(block, Code):
        return f"<pre>{escape(block.text)}</pre>"
    if len(block) == 0:
        return ""
    if isinstance(block, str):
        return f"<p>{escape(block)}</p>"
    if isinstance(block, pd.DataFrame):
        return _table(with_index(block))
    if isinstance(block, Mapping):
        items = (f"<dt>{escape(k)}</dt><dd>{escape(str(v))}</dd>" for k, v in block.items())
        return f"<dl>{''.join(items)}</dl>"
    return "<ul>" + "".join(f"<li>{escape(sentence)}</li>" for sentence in block) + "</ul>"


def _table(frame: pd.DataFrame) -> str:
    kinds = [' class="number"' if dtype.kind in "fiu" else "" for dtype in frame.dtypes]

    def row(tag: str, values: Sequence[object]) -> str:
        cells = zip(kinds, map(cell_text, values, frame.columns), strict=True)
        return "<tr>" + "".join(f"<{tag}{kind}>{escape(text)}</{tag}>" for kind, text in cells)

    rows = "\n".join(row("td", values) for values in frame.itertuples(index=False))
    head = row("th", list(frame.columns))
    return f'<div class="table"><table><thead>{head}</thead><tbody>{rows}</tbody></table></div>'


def _chart(chart: Chart) -> str:
    figure = json.loads(chart.figure.to_json(validate=False))
    data = json.dumps({"figure": figure, "config": plot_config("npamp-plot")})
    inert = data.replace("<", "\\u003c")  # or a name could end the script element
    height = figure["layout"]["height"]
    return (
        f'<figure><h3>{escape(chart.title)}</h3><div style="height:{height}px"></div>'
        f'<script type="application/json" class="figure">{inert}</script>'
        f"<figcaption>{escape(chart.reading)}</figcaption></figure>"
    )
