"""A figure of points, lines and bands as an ECharts option.

ECharts is a quarter of Plotly's size and redraws in place, which Explore's sliders need.
"""

import html
import math
import re
from typing import Any

from npamp_core.report.figures import style
from npamp_core.report.figures.style import Spec, Trace

Option = dict[str, Any]

_FONT = "'Source Sans', system-ui, sans-serif"
_GRID = {"lineStyle": {"color": style.faded(style.GREY, 0.2)}}
_DASHES = {"solid": "solid", "dash": [9, 6], "dot": [3, 3]}
_SUPERSCRIPTS = str.maketrans("−0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
_PADDING = 0.05  # of the data's span, on an axis without a range
_ONE_PATH_FROM = 80  # points: so many separate shapes are slow to draw
_REACH = 6  # pixels of unseen border, which make a lone point easier to hit
_LEGEND_ROW = 25
_LEGEND_LEFT = 16
_TOOLTIP = {
    "formatter": "{@[2]}",  # Streamlit escapes the value
    "confine": True,
    "transitionDuration": 0,
    "backgroundColor": style.INK,
    "borderColor": style.GREY,
    "padding": [4, 8],
    "textStyle": {"color": "white", "fontSize": 13},
    "extraCssText": "white-space: pre",
}


def option(spec: Spec) -> Option:
    """Series k is trace k, point for point, so a click's indices hold for both."""
    traces, layout = spec["data"], spec["layout"]
    if "shapes" in layout or any(t["type"] != "scatter" or "error_y" in t for t in traces):
        raise NotImplementedError("Only points, lines and bands have an ECharts form.")
    x_axis, y_axis = (_axis(layout[f"{name}axis"], name, traces) for name in "xy")
    listed = [trace for trace in traces if trace["name"] and trace.get("showlegend", True)]
    margin = layout["margin"]
    return {
        "animation": False,
        "textStyle": {"fontFamily": _FONT},
        "grid": {
            "left": margin["l"],
            "right": margin["r"],
            "top": margin["t"],
            "bottom": margin["b"],
        },
        "xAxis": x_axis,
        "yAxis": y_axis,
        "legend": {
            "data": [_legend_entry(trace) for trace in listed],
            "left": _LEGEND_LEFT,
            "top": 6,
            "padding": 0,
            "itemHeight": 11,
            "itemGap": 12,
            "textStyle": {"color": style.INK, "fontSize": 13},
            "inactiveColor": style.faded(style.GREY, 0.6),
        },
        "tooltip": _TOOLTIP,
        "series": [
            *map(_series, traces),
            *_tick_labels(layout, "x", y_axis),
            *_tick_labels(layout, "y", x_axis),
        ],
        "media": _room_for_the_legend([trace["name"] for trace in listed], margin),
    }


def _room_for_the_legend(names: list[str], margin: dict[str, int]) -> list[Option]:
    """ECharts wraps a legend over the plot, so narrower plots start lower. The last match holds."""
    widths = [50 + 6 * len(name) for name in names]
    rules: list[Option] = [{"option": {"grid": {"top": margin["t"]}}}]
    for rows in range(1, len(widths)):
        abreast = math.ceil(len(widths) / rows)
        widest = max(sum(widths[k : k + abreast]) for k in range(0, len(widths), abreast))
        lower = {"grid": {"top": margin["t"] + rows * _LEGEND_ROW}}
        rules.append({"query": {"maxWidth": _LEGEND_LEFT + widest}, "option": lower})
    return rules


def _axis(axis: dict[str, Any], name: str, traces: list[Trace]) -> Option:
    labels = {"color": style.INK, "fontSize": axis["tickfont"]["size"], "hideOverlap": True}
    result: Option = {
        "type": "value",
        "name": _text(axis["title"]["text"]),
        "nameLocation": "middle",
        "nameGap": 32 if name == "x" else 50,
        "nameTextStyle": {"color": style.INK, "fontSize": axis["title"]["font"]["size"]},
        "axisLine": {"show": False, "onZero": False},
        "axisTick": {"show": False},
        "splitLine": _GRID | {"show": axis.get("showgrid", True)},
    }
    if axis.get("type") == "log":
        return result | {"type": "log", "axisLabel": labels | {"formatter": "%.0e"}}
    result["min"], result["max"] = axis.get("range") or _padded_range(traces, name)
    # The ends of a range are not round numbers, so they get neither a label nor a line.
    result["axisLabel"] = labels | {"showMinLabel": False, "showMaxLabel": False}
    result["splitLine"] |= {"showMinLine": False, "showMaxLine": False}
    if "tickvals" in axis:
        result["axisLabel"] = {"show": False}
        result["axisTick"]["customValues"] = [result["min"], *axis["tickvals"], result["max"]]
    return result


def _padded_range(traces: list[Trace], name: str) -> tuple[float, float]:
    values = [value for trace in traces for value in trace[name] if _is_finite(value)] or [0]
    low, high = min(values), max(values)
    padding = _PADDING * (high - low) or 1
    return low - padding, high + padding


def _tick_labels(layout: dict[str, Any], name: str, other_axis: Option) -> list[Option]:
    """Without JavaScript an axis cannot have its own tick texts, so unseen points carry them."""
    axis = layout[f"{name}axis"]
    if "ticktext" not in axis:
        return []
    edge = other_axis["min"]
    data = [
        {"value": [at, edge] if name == "x" else [edge, at], "name": _text(text)}
        for at, text in zip(axis["tickvals"], axis["ticktext"], strict=True)
    ]
    label = {
        "show": True,
        "formatter": "{b}",
        "position": "bottom" if name == "x" else "left",
        "distance": 8,
        "color": style.INK,
        "opacity": 1,
        "fontSize": axis["tickfont"]["size"],
    }
    if name == "x":  # upright, so that every covariate's name has room
        label |= {"rotate": 90, "align": "right", "verticalAlign": "middle", "distance": 4}
    series = {"type": "scatter", "symbolSize": 0, "silent": True, "clip": False}
    return [series | {"data": data, "label": label}]


def _series(trace: Trace) -> Option:
    silent = trace.get("hoverinfo") == "skip"
    shared = {"name": trace["name"], "data": _data(trace, silent), "silent": silent}
    return shared | (_points(trace) if trace["mode"] == "markers" else _line(trace, silent))


def _data(trace: Trace, silent: bool) -> list[Any]:
    """Each point as [x, y, tooltip]. None leaves a gap."""
    texts = trace.get("hovertext") or [trace["name"]] * len(trace["x"])
    data: list[Any] = []
    for x, y, text in zip(trace["x"], trace["y"], texts, strict=True):
        if not (_is_finite(x) and _is_finite(y)):
            data.append([None, None])
        elif silent:
            data.append([x, y])
        elif trace.get("hoverinfo") == "text":
            data.append([x, y, _text(text)])
        else:
            data.append([x, y, f"{_text(text)}\n({x:.4g}, {y:.4g})".lstrip()])
    return data


def _points(trace: Trace) -> Option:
    marker = trace["marker"]
    series: Option = {"type": "scatter", "symbolSize": marker["size"], "z": 4}
    look = {"color": marker["color"], "opacity": 1}
    if marker.get("symbol") == "circle-open":
        series["z"] = 3  # a point inside a ring can still be hit
        look |= {"color": "transparent", "borderColor": marker["color"]}
        look["borderWidth"] = marker["line"]["width"]
    elif len(trace["x"]) >= _ONE_PATH_FROM:
        series |= {"large": True, "largeThreshold": _ONE_PATH_FROM, "z": 3.5}
    else:
        look |= {"borderColor": "transparent", "borderWidth": _REACH}
    if "customdata" in trace:
        series |= {"selectedMode": "single", "select": {"itemStyle": look}}
    else:
        series["cursor"] = "default"
    return series | {"itemStyle": look}


def _line(trace: Trace, silent: bool) -> Option:
    line = trace["line"]
    colour = line.get("color", trace.get("fillcolor"))
    marked = "markers" in trace["mode"]
    series = {
        "type": "line",
        "z": 2 if silent else 5,
        "cursor": "default",
        "symbol": "none" if silent else "circle",
        "symbolSize": trace["marker"]["size"] if marked else 2 * _REACH,
        "itemStyle": {"color": colour, "opacity": int(marked)},
        "lineStyle": {
            "color": colour,
            "width": line["width"],
            "type": _DASHES[line.get("dash", "solid")],
            "opacity": trace.get("opacity", 1),
        },
    }
    if "fill" in trace:  # the outline is closed, so the area under it is the area inside it
        series["areaStyle"] = {"color": colour, "opacity": 1}
    return series


def _legend_entry(trace: Trace) -> Option:
    entry: Option = {"name": trace["name"]}
    if "fill" in trace:
        entry |= {"icon": "rect", "itemStyle": {"opacity": 1}}
    return entry


def _text(markup: str) -> str:
    """The plain text of a label that was written for Plotly."""
    if "<" in markup:
        markup = re.sub("<sup>(.*?)</sup>", lambda m: m[1].translate(_SUPERSCRIPTS), markup)
        markup = markup.replace("<br>", "\n").replace("<b>", "").replace("</b>", "")
    return html.unescape(markup)


def _is_finite(value: float | None) -> bool:
    return value is not None and math.isfinite(value)
