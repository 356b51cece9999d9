"""Lesson 1: an expectile is the point at which weighted distances balance."""

from dataclasses import dataclass

import numpy as np

from npamp_core.arrays import Floats
from npamp_core.expectile.fits.loss import expectile, expectile_loss
from npamp_core.lessons.slide import Slide, chart, rules
from npamp_core.report.figures import style
from npamp_core.report.figures.style import Chart

COUNT = 30
FURTHEST_PULL = 20.0
_VALUES = np.sort(np.random.default_rng(0).normal(10, 3, COUNT))


@dataclass(frozen=True)
class Balance:
    tau: float
    pull: float
    values: Floats  # rising
    expectile: float
    unpulled_expectile: float
    quantile: float
    above: float  # the summed distances from the expectile
    below: float


def run(tau: float, pull: float) -> Balance:
    """The expectile of a small sample whose largest value is raised by `pull`."""
    values = _VALUES.copy()
    values[-1] += pull
    centre = expectile(values, tau)
    gaps = values - centre
    return Balance(
        tau=tau,
        pull=pull,
        values=values,
        expectile=centre,
        unpulled_expectile=expectile(_VALUES, tau),
        quantile=float(np.quantile(values, tau, method="inverted_cdf")),
        above=float(gaps[gaps > 0].sum()),
        below=float(-gaps[gaps < 0].sum()),
    )


def present(found: Balance) -> Slide:
    tau, mean = found.tau, found.values.mean()
    side = "above" if tau > 0.5 else "below"
    place = "which is the mean" if tau == 0.5 else f"{side} the mean of {mean:.2f}"
    takeaway = (
        f"The distances above it add up to {found.above:.1f}, and those below to "
        f"{found.below:.1f}. With their weights they balance: {tau:g} × {found.above:.1f} and "
        f"{1 - tau:g} × {found.below:.1f} both come to about {tau * found.above:.1f}. "
    )
    if found.pull:
        takeaway += (
            f"Raising one value by {found.pull:g} moved the expectile by "
            f"{found.expectile - found.unpulled_expectile:.2f}. The quantile, which only counts "
            f"values, stayed at {found.quantile:.2f}."
        )
    else:
        takeaway += f"The {tau:g}-quantile, {found.quantile:.2f}, balances counts instead."
    headline = f"The {tau:g}-expectile is {found.expectile:.2f}, {place}"
    return Slide((_balance_chart(found), _loss_chart(found)), headline, takeaway)


def _balance_chart(found: Balance) -> Chart:
    ranks, high = np.arange(1, COUNT + 1), found.values > found.expectile
    traces = []
    for name, side, weight, colour in (
        ("Below", ~high, 1 - found.tau, style.BLUE),
        ("Above", high, found.tau, style.ORANGE),
    ):
        values, rows = found.values[side].tolist(), ranks[side].tolist()
        x = [end for value in values for end in (found.expectile, value, None)]
        stems = style.line(x, np.repeat(rows, 3), name, style.faded(colour, 0.7), hoverinfo="skip")
        stems["line"]["width"] = 0.5 + 5 * weight
        dots = style.points(values, rows, f"Weight {weight:g}", colour, 8)
        traces += [stems | {"showlegend": False}, dots]
    span = (0, COUNT + 1)
    traces.append(rules("x", [found.expectile], span, "Expectile", style.GREEN, "solid"))
    traces.append(rules("x", [found.quantile], span, "Quantile", style.GREY, "dot"))
    return chart(
        f"{COUNT} values pull on the expectile",
        "Each value pulls by its distance times its weight, which is the bar's thickness. "
        "The expectile sits where the two sides pull equally.",
        traces,
        "Value",
        "Rank, from the smallest",
        yaxis={"range": span},
    )


def _loss_chart(found: Balance) -> Chart:
    def loss(centre: float) -> float:
        return float(expectile_loss(found.values, found.tau, centre).mean())

    centres = np.linspace(_VALUES[0], _VALUES[-1] + FURTHEST_PULL / 2, 120)
    least = loss(found.expectile)
    return chart(
        "It is least squares with unequal weights",
        "Try any centre, square the distances to it, weigh them and average. "
        "The expectile makes that least.",
        [
            style.line(centres, [loss(centre) for centre in centres], "Loss", style.PURPLE),
            style.points([found.expectile], [least], "Expectile", style.GREEN, 14),
        ],
        "Candidate centre",
        "Weighted mean square",
        yaxis={"range": [0, max(30, 3 * least)]},
    )
