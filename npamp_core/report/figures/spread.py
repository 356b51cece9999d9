"""The size of the errors along one driver, and the intervals of new rows."""

from typing import TYPE_CHECKING

import numpy as np

from npamp_core.arrays import Floats
from npamp_core.quoting import percent
from npamp_core.report.figures import style
from npamp_core.report.figures.style import Chart

if TYPE_CHECKING:
    from npamp_core.spread.chosen import Intervals
    from npamp_core.verdict.followup.profile import SpreadProfile

_MOST_INTERVALS = 300
_LEVEL_LABELS = 50  # characters, that fit side by side


def spread_chart(profile: "SpreadProfile") -> Chart:
    """A line with a band along a number or time, and a point with a bar for each level."""
    labels = [style.label(text, 24) for text in profile.positions if isinstance(text, str)]
    x = np.arange(len(labels), dtype=float) if labels else np.array(profile.positions)
    hover = [f"{rows:,} rows" for rows in profile.rows]
    by_level = bool(labels) and profile.along != "time"
    name = "Each level" if by_level else "Each slice"
    marks = style.points(x, profile.size, name, style.BLUE, 8, hovertext=hover)
    if by_level or len(x) <= 2:
        above, below = profile.high - profile.size, profile.size - profile.low
        bars = {"array": above, "arrayminus": below, "color": style.BLUE, "thickness": 1.5}
        traces = [marks | {"error_y": bars}]
        reading = "Each bar is a 95% interval. With a constant spread, most cross the dashed line."
    else:
        low, high = profile.low.tolist(), profile.high.tolist()
        traces = [
            style.band(x.tolist(), low, high, "95% band", style.BLUE),
            style.line(x, profile.size, "", style.BLUE, showlegend=False, hoverinfo="skip"),
            marks,
        ]
        reading = (
            "Each point is a slice of the rows. With a constant spread, the band holds the dashed "
            "line nearly everywhere."
        )
    margin = np.ptp(x) / len(x) / 2
    ends = [x[0] - margin, x[-1] + margin]
    traces.append(style.line(ends, [profile.overall] * 2, "All rows", style.GREY, "dash"))
    if profile.compared:
        traces.append(
            _compared(profile, np.concatenate([ends[:1], (x[1:] + x[:-1]) / 2, ends[1:]]))
        )
        reading += " The orange lines are the two figures in the answer."
    elif profile.along != "time":
        reading += " The strongest of many covariates strays a little by chance."
    if profile.left_out:
        reading += f" {profile.left_out:,} middling or small levels are not drawn."
    ranked = profile.along in ("factor", "units") and not by_level
    figure = style.figure(
        traces,
        style.label(profile.name) + ", from quiet to noisy by its other rows" * ranked,
        "Standard deviation",
        xaxis={"tickvals": x, "ticktext": labels} if labels else None,
        yaxis={"rangemode": "tozero"},
    )
    if sum(map(len, labels)) > _LEVEL_LABELS:  # they will be slanted
        figure["layout"]["margin"]["b"] += (room := 5 * max(map(len, labels)))
        figure["layout"]["height"] += room
    of = "" if profile.errors == "errors" else f" of the {profile.errors}"
    word = "by" if profile.along in ("factor", "units") else "along"
    return Chart(figure, f"The spread{of} {word} {profile.name}", reading)


def _compared(profile: "SpreadProfile", edges: Floats) -> style.Trace:
    """Each set's standard deviation, as a level line across its slices."""
    x: list[float | None] = []
    y: list[float | None] = []
    for slices, sd in profile.compared:
        for k in np.flatnonzero(slices):
            x += [float(edges[k]), float(edges[k + 1]), None]
            y += [sd, sd, None]
    return style.line(x, y, "Compared", style.ORANGE, hoverinfo="y", showlegend=False)


def intervals_chart(intervals: "Intervals") -> Chart:
    """A bar for each new row, in the order of the predictions."""
    table = intervals.table.dropna(subset="low").sort_values("prediction")
    drawn = np.unique(np.linspace(0, len(table) - 1, min(len(table), _MOST_INTERVALS)).astype(int))
    middle, low, high = table[["prediction", "low", "high"]].to_numpy()[drawn].T
    hover = [f"row {style.label(row)}" for row in table.index[drawn]]
    bars = {"array": high - middle, "arrayminus": middle - low, "width": 0, "thickness": 1.5}
    bars["color"] = style.faded(style.BLUE, 0.5)
    traces = [
        style.points(drawn + 1, middle, "Predicted", style.BLUE, 5, hovertext=hover, error_y=bars)
    ]
    if "observed" in table:
        observed = table["observed"].to_numpy()[drawn]
        traces.append(style.points(drawn + 1, observed, "Observed", style.ORANGE, hovertext=hover))
    reading = f"Each bar should hold its row's value {percent(intervals.coverage)} of the time."
    if len(drawn) < len(table):
        reading += f" {len(drawn)} of the {len(table):,} rows are drawn."
    figure = style.figure(
        traces, "New rows, by rank of prediction", style.label(intervals.response)
    )
    return Chart(figure, f"Prediction intervals of {intervals.response}", reading)
