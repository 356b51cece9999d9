"""Pictures of a test's statistics. A point's `customdata` is its covariate's position."""

import math
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy.special import betaincinv, ndtri

from npamp_core.arrays import Floats, Ints
from npamp_core.pvalues import p_equals, p_figure
from npamp_core.report.figures import style
from npamp_core.report.figures.style import Chart, Trace
from npamp_core.report.prose.labels import levels_text

if TYPE_CHECKING:
    from npamp_core.expectile.covariate_test import CovariateTest

# A browser draws this many SVG points in a blink. Past it, only those that matter are drawn.
MOST_POINTS = 1000
_MOST_QUANTILES = 100
_QUANTILES_IN_A_TAIL = 25
_MOST_PAIR_COLUMNS = 40
_MOST_NAMED_TICKS = 30
_SMALLEST_DRAWN = 1e-16
_NO_DRIVERS = np.empty(0, dtype=np.int64)


def pvalue_map(
    result: "CovariateTest", level: float, title: str, drivers: Ints | None = None
) -> Chart:
    """Each covariate's p-value, with both thresholds. `drivers` are marked where they are known."""
    drivers = _NO_DRIVERS if drivers is None else drivers
    tested = np.flatnonzero(np.isfinite(result.pvalue))
    by_strength = tested[np.argsort(-np.abs(result.statistic[tested]), kind="stable")]
    drawn, rest = by_strength[:MOST_POINTS], by_strength[MOST_POINTS:]
    heights = evidence(result.pvalue)
    margin = max(0.6, 0.015 * len(result.names))
    ends = np.array([1 - margin, len(result.names) + margin])
    size = 5 if tested.size > 80 else 8

    def dots(positions: Ints, name: str, colour: str, size: float, **more: Any) -> Trace:
        hover = [_hover(result, j) for j in positions]
        more |= {"hovertext": hover, "hoverinfo": "text", "customdata": positions.tolist()}
        more["unselected"] = {"marker": {"opacity": 1}}
        return style.points(positions + 1, heights[positions], name, colour, size, **more)

    raw = drawn[(result.pvalue[drawn] <= level) & ~(result.adjusted_pvalue[drawn] <= level)]
    adjusted = drawn[result.adjusted_pvalue[drawn] <= level]
    doubtful = result.design.kept[result.tested[~result.trusted]]
    quiet = np.setdiff1d(drawn, np.concatenate([raw, adjusted]))
    cutoffs = evidence(np.array([level, result.adjusted_cutoff(level)]))
    traces = [
        dots(quiet, "", style.faded(style.GREY, 0.6), size, showlegend=False),
        dots(raw, "", style.BLUE, size + 1, showlegend=False),
        dots(adjusted, "", style.ORANGE, size + 4, showlegend=False),
        _threshold(ends, cutoffs[0], f"p = {level:g}", style.BLUE, "dot"),
        _threshold(ends, cutoffs[1], "adjusted", style.ORANGE, "dash"),
    ]
    reading = (
        "Higher is stronger evidence. Chance alone lifts some points over the dotted line, "
        "but rarely any over the dashed one, which allows for testing them all."
    )
    if np.any(heights[np.intersect1d(raw, doubtful)] >= cutoffs[1]):
        reading += " A blue point that reaches it rests on a few rows, and faces a higher bar."
    if drivers.size:
        marked = np.intersect1d(drivers, tested)
        traces.append(dots(marked, "true driver", style.GREEN, 15, marker=style.RING))
    if rest.size:
        edge = np.full(2, heights[rest].max())
        traces.insert(0, style.band(ends, np.zeros(2), edge, f"the other {rest.size:,}"))
    top = 1.1 * max(cutoffs.max(), heights[drawn].max())
    xaxis = {"range": ends.tolist(), "showgrid": False} | _name_ticks(result.names)
    yaxis = {"range": [-0.04 * top, top], "automargin": False, **pvalue_ticks(top)}
    figure = style.figure(
        traces, "Covariate", "p-value", xaxis=xaxis, yaxis=yaxis, clickmode="event+select"
    )
    return Chart(figure, title, reading)


def qq_chart(
    statistics: Floats,
    names: Sequence[str] | None = None,
    drivers: Ints | None = None,
    title: str = "QQ-plot of the statistics",
) -> Chart:
    """The statistics against the standard normal law, with a pointwise 95% band."""
    tested = np.flatnonzero(np.isfinite(statistics))
    order = tested[np.argsort(statistics[tested])]
    count = order.size
    is_driver = np.isin(order, _NO_DRIVERS if drivers is None else drivers)
    expected = ndtri((np.arange(count) + 0.5) / count)

    def dots(ranks: Ints, name: str, colour: str, size: float, **more: Any) -> Trace:
        if names is not None:
            more["hovertext"] = [style.label(names[j]) for j in order[ranks]]
        values = statistics[order[ranks]]
        return style.points(expected[ranks], values, name, colour, size, **more)

    ranks = _thinned_ranks(count)
    low, high = (ndtri(betaincinv(ranks + 1, count - ranks, tail)) for tail in (0.025, 0.975))
    ends = expected[[0, -1]]
    traces = [
        style.band(expected[ranks], low, high, "95% band"),
        style.line(ends, ends, "", style.GREY, line={"width": 1, "color": style.GREY}),
        dots(ranks, "T", style.BLUE, 5, showlegend=False),
    ]
    traces[1] |= {"showlegend": False, "hoverinfo": "skip"}
    if is_driver.any():
        traces.append(
            dots(np.flatnonzero(is_driver), "true driver", style.GREEN, 12, marker=style.RING)
        )
    figure = style.figure(traces, "Normal quantile", "Statistic T", showlegend=True)
    reading = (
        "With a constant spread the points follow the line, mostly inside the band, and drivers "
        "peel off at the ends."
    )
    return Chart(figure, title, reading)


def pairs_map(pairs: Mapping[tuple[float, ...], "CovariateTest"], level: float) -> Chart:
    """Covariates by pairs of levels, for the covariates with the smallest p-values."""
    names = next(iter(pairs.values())).names
    pvalues = np.array([result.pvalue for result in pairs.values()])
    smallest = np.fmin.reduce(pvalues)
    shown = np.argsort(smallest)[: min(_MOST_PAIR_COLUMNS, np.isfinite(smallest).sum())]
    rows = [levels_text(pair) for pair in pairs]
    heights = evidence(pvalues[:, shown])
    top = max(np.nanmax(heights), 2.0)
    hover = [[_hover(result, j) for j in shown] for result in pairs.values()]
    colours = {
        "type": "heatmap",
        "z": heights,
        "zmin": 0,
        "zmax": top,
        "colorscale": style.SEQUENTIAL,
        "colorbar": {"title": {"text": "p-value"}, "thickness": 12, **pvalue_ticks(top)},
        "xgap": 2,
        "ygap": 2,
        "hoverinfo": "skip",
    }
    # Only markers can be clicked, so each cell has one. It is visible where the pair rejects.
    row, column = np.indices(heights.shape).reshape(2, -1)
    opacity = (pvalues[:, shown] <= level).ravel().astype(float)
    marks = style.points(
        column,
        row,
        "",
        style.INK,
        7,
        marker={"opacity": opacity, "line": {"width": 1, "color": "white"}},
        customdata=shown[column].tolist(),
        hovertext=[text for texts in hover for text in texts],
        hoverinfo="text",
        showlegend=False,
    )
    labels = [style.label(names[j], 14) for j in shown]
    xaxis = {"tickvals": list(range(shown.size)), "ticktext": labels, "tickangle": -60}
    yaxis = {"tickvals": list(range(len(rows))), "ticktext": rows, "autorange": "reversed"}
    figure = style.figure(
        [colours, marks],
        f"The {shown.size} covariates with the smallest p-values",
        "Levels τ",
        height=190 + 36 * len(rows),
        xaxis=xaxis | {"showgrid": False, "tickfont": {"size": 11}},
        yaxis=yaxis | {"showgrid": False},
    )
    reading = (
        f"A dot marks an unadjusted p ≤ {level:g}. A full column of dots does not depend on the "
        "choice of levels, but it can still be chance: all pairs see the same data."
    )
    return Chart(figure, "p-values by pair of expectile levels (AMP test)", reading)


def evidence(pvalues: Floats) -> Floats:
    return np.asarray(-np.log10(np.maximum(pvalues, _SMALLEST_DRAWN)))


def _hover(result: "CovariateTest", j: int) -> str:
    return (
        f"<b>{style.label(result.names[j])}</b><br>T = {result.statistic[j]:.2f}<br>"
        f"{p_equals(result.pvalue[j])}, adjusted {p_figure(result.adjusted_pvalue[j], 2)}"
    )


def _threshold(ends: Floats, height: float, name: str, colour: str, dash: str) -> Trace:
    thin = {"color": colour, "width": 1.75, "dash": dash}
    return style.line(ends, [height, height], name, colour, line=thin, hoverinfo="skip")


def pvalue_ticks(top: float) -> dict[str, Any]:
    powers = list(range(0, int(top) + 1, math.ceil(top / 6)))
    texts = [f"{10.0**-k:g}" if k < 4 else f"10<sup>−{k}</sup>" for k in powers]
    return {"tickvals": powers, "ticktext": texts}


def _name_ticks(names: Sequence[str]) -> dict[str, Any]:
    if len(names) > _MOST_NAMED_TICKS:
        return {}
    texts = [style.label(name, 14) for name in names]
    return {"tickvals": list(range(1, len(names) + 1)), "ticktext": texts}


def _thinned_ranks(count: int) -> Ints:
    """Every rank in the tails, and ranks evenly spaced on the normal scale between them."""
    tail = np.arange(min(count, _QUANTILES_IN_A_TAIL))
    quantiles = ndtri((np.arange(count) + 0.5) / count)
    middle = np.searchsorted(quantiles, np.linspace(quantiles[0], quantiles[-1], _MOST_QUANTILES))
    return np.unique(np.concatenate([tail, count - 1 - tail, np.minimum(middle, count - 1)]))
