"""Residuals against one covariate: the picture of what the test measures."""

from collections.abc import Callable, Sequence

import numpy as np

from npamp_core.arrays import Floats, Ints
from npamp_core.expectile.fits.lines import expectile_lines
from npamp_core.report.figures import style
from npamp_core.report.figures.statistics import MOST_POINTS
from npamp_core.report.figures.style import Chart

_EXTREMES = 25


def residual_chart(
    x: Floats,
    residuals: Floats,
    name: str,
    taus: Sequence[float],
    *,
    what: str = "Residual",
    row_name: Callable[[int], str] | None = None,
) -> Chart:
    """A scatter plot with an expectile line for each level. The lines use every row."""
    rows = _drawn_rows(x, residuals)
    hover = {}
    if row_name is not None:
        hover["hovertext"] = [style.label(row_name(i)) for i in rows]
    colour = style.faded(style.GREY, 0.6)
    traces = [style.points(x[rows], residuals[rows], "", colour, 5, showlegend=False, **hover)]
    ends = np.array([x.min(), x.max()])
    lines = zip(taus, *expectile_lines(x, residuals, taus), strict=True)
    for k, (tau, intercept, slope) in enumerate(lines):
        colour = style.PALETTE[k % len(style.PALETTE)]
        traces.append(style.line(ends, intercept + slope * ends, f"τ = {tau:g}", colour))
    reading = (
        "Expectile lines are parallel where the spread is constant, and fan out where it changes. "
        "The strongest of many covariates fans a little by chance."
    )
    if rows.size < x.size:
        reading += f" {rows.size:,} of the {x.size:,} rows are drawn, and the lines use them all."
    figure = style.figure(traces, style.label(name), what)
    return Chart(figure, f"{what}s against {name}", reading)


def _drawn_rows(x: Floats, residuals: Floats) -> Ints:
    """All rows, or a fixed sample of them with the extremes, which a reader must see."""
    if x.size <= MOST_POINTS:
        return np.arange(x.size)
    sample = np.random.default_rng(0).choice(x.size, MOST_POINTS - 4 * _EXTREMES, replace=False)
    orders = (np.argsort(x), np.argsort(residuals))
    extremes = [part for order in orders for part in (order[:_EXTREMES], order[-_EXTREMES:])]
    return np.unique(np.concatenate([sample, *extremes]))
