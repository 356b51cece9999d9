"""One covariate's slope against the expectile level: the picture behind the paper's test."""

from typing import TYPE_CHECKING

import numpy as np

from npamp_core.quoting import percent
from npamp_core.report.figures import style
from npamp_core.report.figures.style import Chart

if TYPE_CHECKING:
    from npamp_core.expectile.amp_result import AmpResult
    from npamp_core.scenarios.scenario import Scenario


def slopes_chart(
    result: "AmpResult", name: str, level: float, scenario: "Scenario | None" = None
) -> Chart:
    """The band of the difference is drawn around the slopes too, and closes at 0.5.

    The `scenario` of a simulated sample adds the true line.
    """
    taus, table = result.slope_columns(name, level)
    slope, middle, share = table["slope"], table["slope"][taus.index(0.5)], percent(1 - level)
    hover = [
        f"τ = {tau:g}: slope {value:.3g}<br>{difference:+.3g} from that at 0.5"
        for tau, value, difference in zip(taus, slope, table["difference"], strict=True)
    ]
    low, high = (middle + table[f"difference_{end}"] for end in ("low", "high"))
    flat = {"color": style.GREY, "width": 1.5, "dash": "dot"}
    unlisted: style.Trace = {"hoverinfo": "skip", "showlegend": False}
    marked: style.Trace = {"mode": "lines+markers", "marker": {"size": 6}, "hoverinfo": "text"}
    traces = [
        style.band(taus, table["low"], table["high"], f"{share} band"),
        style.band(taus, low, high, "band of the difference", style.BLUE),
        style.line(taus, [middle] * len(taus), "flat", style.GREY, line=flat, **unlisted),
        style.line(taus, slope, "slope", style.BLUE, hovertext=hover, showlegend=False, **marked),
    ]
    reading = (
        "A flat line means no effect on the spread, and a bent one shows which tail moves. Where "
        "the blue band leaves the dotted line, the slope differs from that at 0.5. The bands are "
        "for one level and one covariate at a time."
    )
    if scenario is not None:
        j = result.names.index(name)
        expectiles = np.array([scenario.law.expectile(tau) for tau in taus])
        true = scenario.beta[j] + scenario.gamma[j] * expectiles
        traces.append(style.line(taus, true, "true", style.GREEN, "dash"))
    if name in result.near_copies:
        reading += " Other covariates all but reproduce this one, so its slope is hardly known."
    if result.decorrelation == "puffer":
        reading += " The puffer transformation mixed the rows, which flattens a driver's line."
    if not result.fits_the_response:
        reading += (
            " Other parts of the mean were taken out first, so read the line's shape and not its "
            "height."
        )
    figure = style.figure(traces, "Expectile level τ", "Debiased slope", xaxis={"range": [0, 1]})
    return Chart(figure, f"Slope of {name} by expectile level", reading)
