"""Predicted power: the two curves with simulated points on them, and the map over levels."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from npamp_core.report.figures import style
from npamp_core.report.figures.studies import TEST_MARKERS, WIDE_MARGIN, estimates
from npamp_core.scenarios.scenario import Scenario
from npamp_core.studies.cells import Cell
from npamp_core.studies.setups import TESTS
from npamp_core.studies.sweep import effect_points
from npamp_core.theory.power import PowerMap, PowerPrediction, predict_power

_AXIS_TITLES = {
    "effect": "Effect size (multiple of γ)",
    "sparsity": "Covariates that move the mean, s",
    "n": "Rows n (same population)",
}


def curve_frame(
    axis: str, positions: Sequence[float], predictions: Sequence[PowerPrediction]
) -> pd.DataFrame:
    """The two curves, indexed by the axis."""
    curves = [{"theorem2": point.theorem2, "refined": point.refined} for point in predictions]
    return pd.DataFrame(curves, pd.Index(positions, name=axis))


def effect_chart(
    scenario: Scenario,
    taus: Sequence[float],
    level: float,
    alpha: float | None = None,
    cells: Sequence[Cell] = (),
) -> style.Chart:
    """`power_chart` along multiples of a scenario's gamma."""
    points = effect_points(scenario, 1.0)
    predictions = [predict_power(at.truth, taus=taus, level=level, alpha=alpha) for at in points]
    curves = curve_frame("effect", [at.position for at in points], predictions)
    return power_chart(curves, level, cells, 1.0)


def power_chart(
    curves: pd.DataFrame, level: float, simulated: Sequence[Cell], here: float | None = None
) -> style.Chart:
    """Draw a `curve_frame` and cells along the same axis. `here` marks the current setting."""
    axis = str(curves.index.name)
    hover = {"hovertemplate": "%{x:.4~g}: %{y:.3f}"}
    x = curves.index.tolist()
    traces = [
        style.line(x, curves["theorem2"].tolist(), "Theorem 2", style.ORANGE, "dash", **hover),
        style.line(x, curves["refined"].tolist(), "Refined theory", style.BLUE, **hover),
    ]
    for test, name in TESTS.items():
        cells = [cell for cell in simulated if cell.setup.test == test and cell.replications]
        if cells:
            # With no driver, the chance that a would-be driver is flagged is the size.
            rates = [cell.power() if cell.driver_count else cell.size() for cell in cells]
            positions = [cell.describe()[axis] for cell in cells]
            traces.append(estimates(positions, rates, f"{name}, simulated", *TEST_MARKERS[test]))
    guide = {"type": "line", "line": {"color": style.GREY, "width": 1, "dash": "dot"}}
    shapes = [guide | {"xref": "paper", "x0": 0, "x1": 1, "y0": level, "y1": level}]
    if here is not None:
        shapes.append(guide | {"yref": "paper", "y0": 0, "y1": 1, "x0": here, "x1": here})
    figure = style.figure(
        traces,
        _AXIS_TITLES[axis],
        "Share of drivers found",
        height=330,
        xaxis={"type": "log", "tickvals": x[::2]} if axis == "n" else None,
        yaxis={"range": [0, 1.02]},
        shapes=shapes,
        margin=WIDE_MARGIN,
    )
    title, reading = "Predicted power", "Both curves are for the AMP test."
    if simulated:
        title = "Power: theory beside simulation"
        reading += " Neither is fitted to the points. Bars are 95% Monte Carlo intervals."
    guides = "The dotted line marks the significance level."
    if here is not None:
        guides = "Dotted lines mark the significance level and your setting."
    return style.Chart(figure, title, f"{reading} {guides}")


def map_chart(power_map: PowerMap) -> style.Chart:
    """Predicted power for each pair of levels, with the best pair marked."""
    taus, (low, high) = power_map.taus, power_map.best_pair
    cells = power_map.power[:-1, 1:].T
    heat = {
        "type": "heatmap",
        "x": list(range(len(cells))),
        "y": list(range(len(cells))),
        "z": np.where(np.isnan(cells), np.array(None), cells).tolist(),
        "customdata": [[f"{first:g} and {second:g}" for first in taus[:-1]] for second in taus[1:]],
        "colorscale": style.SEQUENTIAL,
        "colorbar": {"title": {"text": "Power"}, "thickness": 12},
        "xgap": 2,
        "ygap": 2,
        "hoverongaps": False,
        "hovertemplate": "Levels %{customdata}: power %{z:.3f}<extra></extra>",
    }
    best = style.points(
        [taus.index(low)],
        [taus.index(high) - 1],
        f"Best: {low:g} and {high:g}, power {power_map.best_power:.2f}",
        style.SKY,
        18,
        marker={"symbol": "star", "line": {"color": "#1B2A3A", "width": 1.5}},
        showlegend=True,
        hoverinfo="skip",
    )

    def ticks(levels: Sequence[float]) -> dict[str, object]:
        text = [f"{tau:g}" for tau in levels]
        span = [-0.5, len(text) - 0.5]
        return {"tickvals": heat["x"], "ticktext": text, "showgrid": False, "range": span}

    figure = style.figure(
        [heat, best],
        "Lower level τ₁",
        "Upper level τ₂",
        height=380,
        xaxis=ticks(taus[:-1]),
        yaxis=ticks(taus[1:]),
    )
    return style.Chart(
        figure,
        "Predicted power by pair of expectile levels",
        "Each cell is the refined prediction for one pair. Choose a pair before you see the "
        "data: trying several and keeping the best p-value raises false alarms.",
    )
