"""Simulated size and power: against the nominal level, and beside the paper's tables."""

from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from npamp_core.arrays import Floats
from npamp_core.report.figures import style
from npamp_core.report.figures.statistics import qq_chart
from npamp_core.report.prose.headers import HEADERS, rate_text
from npamp_core.studies.cells import Study
from npamp_core.studies.paper import MEASURES
from npamp_core.studies.rates import Rate
from npamp_core.studies.setups import TESTS

TEST_MARKERS = {"amp": (style.GREEN, "circle"), "score": (style.PURPLE, "diamond")}
WIDE_MARGIN = {"l": 68, "r": 20, "t": 36, "b": 48}  # room for ticks such as 0.15
_ROW_SETTINGS = ("table", "tau1", "tau2", "rho", "s", "errors")


def estimates(
    x: Sequence[Any], rates: Sequence[Rate], name: str, colour: str, symbol: str
) -> style.Trace:
    """Points with their Monte Carlo intervals."""
    bars = {
        "array": [rate.high - rate.value for rate in rates],
        "arrayminus": [rate.value - rate.low for rate in rates],
        "color": colour,
        "thickness": 1.5,
    }
    return style.points(
        list(x),
        [rate.value for rate in rates],
        name,
        colour,
        9,
        marker={"symbol": symbol},
        error_y=bars,
        text=[rate_text(rate.value, rate.low, rate.high) for rate in rates],
        hovertemplate="%{x}: %{text}",
    )


def size_chart(study: Study, axis: str | None) -> style.Chart:
    """Size against the nominal level, for each test's first and last cell."""
    traces = [style.line([0, 0.2], [0, 0.2], "Exact", style.GREY, "dot", hoverinfo="skip")]
    for test, name in TESTS.items():
        numbered = enumerate(study.cells, start=1)
        cells = [(k, cell) for k, cell in numbered if cell.setup.test == test and cell.replications]
        colour, symbol = TEST_MARKERS[test]
        for (k, cell), fill in zip([*cells[:1], *cells[1:][-1:]], ("", "-open"), strict=False):
            place = f"{axis} {cell.describe()[axis]:g}" if axis else f"cell {k}"
            rates = [cell.size(level) for level in cell.tally.levels]
            label = f"{name}, {place}" if axis or len(cells) > 1 else name
            traces.append(estimates(cell.tally.levels, rates, label, colour, symbol + fill))
    reading = "An honest test stays on the diagonal. Points above it mean too many false alarms."
    if any(setup.test == "score" and setup.scenario.rho for setup in study.setups):
        reading += (
            " The score test takes each covariate alone, so it also flags drivers' neighbours."
        )
    figure = style.figure(
        traces, "Nominal level", "Non-drivers flagged", height=280, margin=WIDE_MARGIN
    )
    return style.Chart(figure, "Size: false alarms at each level", reading)


def readable_table(comparison: pd.DataFrame) -> pd.DataFrame:
    """One table's `comparison` as text, without the settings that all its rows share."""
    columns = {HEADERS[name]: comparison[name].astype(str) for name in _varying(comparison)}
    for name, title in MEASURES.items():
        published = comparison[f"{name}_published"]
        if published.notna().any():
            columns[f"{title}: paper"] = published.map("{:.2f}".format)
            columns[f"{title}: now"] = comparison[name].map("{:.3f}".format).replace("nan", "")
    return pd.DataFrame(columns)


def comparison_chart(
    comparison: pd.DataFrame, measure: str, predicted: Sequence[float] = ()
) -> style.Chart:
    """One measure of one table: the published figures, those computed now, and any from theory."""
    names = _varying(comparison)
    x = [
        ", ".join(row[name] if name == "errors" else f"{name} {row[name]:g}" for name in names)
        .replace("rho", "ρ")
        .replace("tau1", "τ₁")
        for row in comparison.to_dict("records")
    ]
    bounds = comparison[[measure, f"{measure}_low", f"{measure}_high"]]
    rates = [Rate(*row) for row in bounds.itertuples(index=False)]
    published = comparison[f"{measure}_published"].tolist()
    traces = [
        style.points(x, published, "Published", style.ORANGE, 11, marker={"symbol": "square-open"}),
        estimates(x, rates, "Computed now", *TEST_MARKERS["amp"]),
    ]
    is_power = measure == "power"
    if predicted:
        dash = {"symbol": "line-ew-open", "line": {"width": 3}}
        traces.append(style.points(x, list(predicted), "Theory", style.BLUE, 13, marker=dash))
    figure = style.figure(
        traces,
        "Setting",
        "Share of drivers found" if is_power else "Share of non-drivers flagged",
        height=380,
        xaxis={"tickangle": -50},
        yaxis={"range": [0, 1 if is_power else max(0.1, 1.05 * bounds[measure].max())]},
        margin=WIDE_MARGIN,
        showlegend=True,
    )
    reading = "Higher is better. " if is_power else "The nominal level is 0.05. "
    reading += "Bars are 95% Monte Carlo intervals."
    if predicted:
        reading += " Theory is npamp's refined prediction, which averages over designs."
    what = "power" if is_power else "size"
    title = f"Table {comparison['table'].iloc[0]}: {what}, published and computed"
    return style.Chart(figure, title, reading)


def figure_one_charts(statistics: Mapping[tuple[int, float], Floats]) -> list[style.Chart]:
    """The six QQ-plots of the paper's Figure 1."""
    return [
        style.Chart(
            qq_chart(values).spec,
            f"Figure 1({letter}): s = {sparsity}, levels {tau:g} and 0.8",
            "The spread is constant, so the points should keep to the band.",
        )
        for letter, ((sparsity, tau), values) in zip("abcdef", statistics.items(), strict=True)
    ]


def _varying(comparison: pd.DataFrame) -> list[str]:
    return [name for name in _ROW_SETTINGS if comparison[name].nunique() > 1]
