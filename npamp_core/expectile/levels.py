"""Expectile levels that suit the errors: the usual ones, moved towards the law's sharper side."""

from typing import Any

import numpy as np
from scipy.special import expit, logit

from npamp_core.arrays import Floats
from npamp_core.expectile.contrast import SpreadContrast
from npamp_core.mean.linear import MeanModel
from npamp_core.spread.scores import STEEPNESS, beats_chance

_SHIFTS = np.linspace(-2.5, 2.5, 11)  # of the levels' logits
_FEWEST_BEYOND = 10  # residuals, past either outer expectile


def are_learnt(taus: Any) -> bool:
    return isinstance(taus, str) and taus == "learnt"


def learnt_levels(mean: MeanModel, usual: tuple[float, ...]) -> tuple[float, ...]:
    """Those whose contrast answers most to a change of scale, if they beat the usual ones by more
    than chance. They depend on the residuals' values alone, and not on which rows hold them."""
    residuals = mean.observed.studentised()[:, ~mean.observed.exact_rows[0]]
    moved = [tuple(expit(logit(usual) + shift).round(3).tolist()) for shift in _SHIFTS]
    gain, best = max((_information(residuals, taus), taus) for taus in moved)
    return best if beats_chance(gain, _information(residuals, usual), residuals.size) else usual


def _information(residuals: Floats, taus: tuple[float, ...]) -> float:
    contrast = SpreadContrast.of(residuals, taus)
    above = residuals[0] > contrast.knots.T
    if min(np.count_nonzero(~above[0]), np.count_nonzero(above[-1])) < _FEWEST_BEYOND:
        return 0.0
    slopes = contrast.slope + contrast.bends[0] @ above
    blurred = 1 + STEEPNESS * np.var(residuals) * np.mean(slopes**2)
    return float(np.mean(residuals[0] * slopes) ** 2 / blurred)
