"""How far a verdict rests on a few rows."""

from dataclasses import dataclass

import numpy as np

from npamp_core.arrays import Floats
from npamp_core.null.distribution import NullDistribution
from npamp_core.verdict.plan.plan import Plan

_FEW_ROWS = 3


@dataclass(frozen=True)
class Influence:
    row: int  # that adds most to the strongest look; a position in the design
    pvalue_without_it: float  # with that row's error made ordinary
    pvalue_without_a_few: float  # likewise for the three leading rows
    pvalue_with_far_rows: float  # roughly, had those far out on the mean kept their weight


def measure_influence(
    plan: Plan, null: NullDistribution, spread: Floats, shares: Floats | None
) -> Influence:
    """`shares` say what each row's `spread` score adds to the strongest look."""
    model, rows = plan.mean.model, np.argsort(-spread * (1 if shares is None else shares))
    fit, responses = model.observed, np.tile(model.y, (2, 1))
    typical = np.argmin(np.where(fit.exact_rows[0], np.inf, np.abs(spread)))
    for y, own in zip(responses, (rows[:1], rows[:_FEW_ROWS]), strict=True):
        y[own] += fit.residuals[0, typical] - fit.residuals[0, own]
        y -= y.mean()
    without = plan.statistics(plan.scoring.of_fits(model.refit(responses)))
    batches = plan.scoring.data
    if plan.mean.curve.far_rows:
        batches = plan.scoring.of_fits(fit._replace(row_weights=None))
    return Influence(int(rows[0]), *map(null.pvalue, (*without, plan.statistics(batches)[0])))
