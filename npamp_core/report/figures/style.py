"""One palette and one layout for every plot, legible on light and dark backgrounds."""

import html
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from npamp_core.lazy import cached_property

if TYPE_CHECKING:
    import plotly.graph_objects as go

# After Okabe and Ito's colour-blind-safe set, with lightness that suits both themes.
BLUE = "#2F86C9"
ORANGE = "#E08A00"
GREEN = "#009E73"
RED = "#D55E00"
PURPLE = "#CC79A7"
SKY = "#56B4E9"
GREY = "#8A919B"
INK = "#1F2733"
PALETTE = (BLUE, ORANGE, GREEN, PURPLE, RED, SKY)
RING = {"symbol": "circle-open", "line": {"width": 2}}
_CLEAR = "rgba(0,0,0,0)"

Trace = dict[str, Any]
Spec = dict[str, Any]  # a Plotly figure as plain dicts and lists


@dataclass(frozen=True)
class Chart:
    """A figure, with its title and one line on how to read it, both as plain text."""

    spec: Spec
    title: str
    reading: str

    @cached_property
    def figure(self) -> "go.Figure":
        """The figure for Plotly. Its validation would cost more than the fit: only tests run it.

        Streamlit hands Plotly each figure twice. It skips the second draw only for a figure with
        a `datarevision`, no template, and lists in place of arrays.
        """
        import plotly.graph_objects as go

        # With no template at all, Plotly would load its default one.
        layout = self.spec["layout"] | {"template": {"layout": {}}, "datarevision": 1}
        figure = go.Figure(self.spec | {"layout": layout}, _validate=False)
        figure.layout.template = None
        return figure


def faded(colour: str, opacity: float) -> str:
    red, green, blue = bytes.fromhex(colour[1:])
    return f"rgba({red},{green},{blue},{opacity})"


SEQUENTIAL = [[0.0, faded(BLUE, 0.04)], [1.0, BLUE]]  # stronger is further from either background


def label(text: object, longest: int = 60) -> str:
    """A user's text for Plotly, which would otherwise read tags, templates and TeX in it."""
    name = str(text)
    short = name if len(name) <= longest else name[: longest - 1] + "…"
    return html.escape(short, quote=False).replace("%{", "%&#123;").replace("$", "&#36;")


def line(x: Any, y: Any, name: str, colour: str, dash: str = "solid", **more: Any) -> Trace:
    style = {"color": colour, "width": 2.5, "dash": dash}
    return {"type": "scatter", "mode": "lines", "x": x, "y": y, "name": name, "line": style} | more


def points(x: Any, y: Any, name: str, colour: str, size: float = 6, **more: Any) -> Trace:
    """Markers. Never WebGL, which does not export as SVG and which many machines lack."""
    marker = {"color": colour, "size": size} | more.pop("marker", {})
    trace = {"type": "scatter", "mode": "markers", "x": x, "y": y, "name": name, "marker": marker}
    return trace | more


def cloud(x: Any, y: Any) -> Trace:
    """The rows behind a plot's lines."""
    return points(x, y, "", faded(GREY, 0.6), 5, showlegend=False, hoverinfo="skip")


def band(x: Any, low: Any, high: Any, name: str, colour: str = GREY) -> Trace:
    outline = line([*x, *x[::-1]], [*low, *high[::-1]], name, colour, hoverinfo="skip")
    return outline | {"line": {"width": 0}, "fill": "toself", "fillcolor": faded(colour, 0.2)}


def figure(
    traces: Sequence[Trace],
    x_title: str,
    y_title: str,
    *,
    height: int = 320,
    xaxis: Mapping[str, Any] | None = None,
    yaxis: Mapping[str, Any] | None = None,
    **layout: Any,
) -> Spec:
    """A figure from plain, fully nested dicts (no `marker_color` shorthand)."""

    def axis(title: str, more: Mapping[str, Any] | None) -> dict[str, Any]:
        return {
            "title": {"text": title, "standoff": 12, "font": {"size": 14}},
            "tickfont": {"size": 13},
            "automargin": bool({"ticktext", "tickangle"} & set(more or ())),  # costs a second draw
            # Slanted the other way, the last label passes the edge, and Plotly hides it.
            "autotickangles": [0, -45, -90],
            "ticklabeloverflow": "allow" if "ticktext" in (more or ()) else "hide past div",
            "zeroline": False,
            "gridcolor": faded(GREY, 0.2),
            "fixedrange": True,  # a finger on a plot must scroll the page
            **(more or {}),
        }

    defaults = {
        "colorway": list(PALETTE),
        "paper_bgcolor": _CLEAR,
        "plot_bgcolor": _CLEAR,
        "font": {"family": '"Source Sans", system-ui, sans-serif'},
        "modebar": {"bgcolor": _CLEAR, "color": GREY, "activecolor": BLUE},
        "height": height,
        "margin": {"l": 68, "r": 12, "t": 32, "b": 52, "pad": 4},
        "xaxis": axis(x_title, xaxis),
        "yaxis": axis(y_title, yaxis),
        "legend": {"orientation": "h", "x": 0, "y": 1, "yanchor": "bottom", "font": {"size": 13}},
        "hovermode": "closest",
        "hoverlabel": {"bgcolor": INK, "bordercolor": GREY, "font": {"color": "white"}},
        "dragmode": "pan",
    }
    data = [_with_lists(trace) for trace in traces]
    return {"data": data, "layout": _with_lists(defaults | layout)}


def _with_lists(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _with_lists(item) for key, item in value.items()}
    return value.tolist() if isinstance(value, np.ndarray) else value


def plot_config(file_stem: str) -> dict[str, Any]:
    """Plotly's toolbar, cut down to the button that saves an SVG."""
    return {
        "displaylogo": False,
        "responsive": True,
        "modeBarButtons": [["toImage"]],
        "toImageButtonOptions": {"format": "svg", "filename": file_stem},
    }
