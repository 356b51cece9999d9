"""What the data show of a verdict's assumptions. Each part is measured when first read."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from npamp_core.arrays import Floats
from npamp_core.design.ranks import rest_on_enough_rows
from npamp_core.lazy import cached_property
from npamp_core.verdict.plan.plan import Plan

_LEVEL = 0.005  # a warning should be rare on sound data
_LEADING_COLUMNS = 10


@dataclass(frozen=True)
class Assumptions:
    plan: Plan

    @cached_property
    def dominated_columns(self) -> tuple[str, ...]:
        """Those that a few rows dominate, in their ranks or in their values."""
        design, trusted = self.plan.tested.design, self.plan.tested.trusted
        columns = design.kept[~(trusted & rest_on_enough_rows(design.matrix.T))]
        return tuple(design.names[j] for j in columns)

    @cached_property
    def bends_along(self) -> str | None:
        """The column along which a linear mean's residuals show a parabola, or "" for the fitted
        mean. The statistic allows for an uneven spread."""
        if self.plan.options.mean != "linear" or self.plan.design.given:
            return None
        mean, score = self.plan.mean, self.plan.scoring.score
        design, residuals = score.design, mean.residuals
        fitted = design.response - residuals
        for_spread = np.argsort(-np.abs(score.tested_statistic))[:_LEADING_COLUMNS]
        for_mean = np.argsort(-np.abs(fitted @ design.matrix))[:_LEADING_COLUMNS]
        columns = np.union1d(for_spread, for_mean)
        directions = {design.kept_names[j]: design.matrix[:, j] for j in columns}
        if mean.model.observed.nonzeros[0] > 1:
            directions[""] = fitted
        bends = {name: abs(_bend(values, residuals)) for name, values in directions.items()}
        name = max(bends, key=bends.__getitem__)
        return name if bends[name] > -ndtri(_LEVEL / len(bends)) else None


def _bend(values: Floats, residuals: Floats) -> float:
    line = values - values.mean()
    line /= np.linalg.norm(line) or 1.0
    square, left = line**2 - np.mean(line**2), residuals - residuals.mean()
    square -= (square @ line) * line
    if square @ square < 1e-12 / line.size:  # two values cannot bend
        return 0.0
    products = square * (left - (left @ line) * line)
    return float(products.sum() / (np.linalg.norm(products) or 1.0))
