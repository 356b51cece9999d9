"""Each covariate's debiased slope at several expectile levels, with Theorem 1's standard errors."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from npamp_core.arrays import Floats
from npamp_core.expectile.amp_frame import Frame
from npamp_core.expectile.fits.amp import AmpFit, fit_levels

SLOPE_TAUS = (0.1, 0.2, 0.35, 0.5, 0.65, 0.8, 0.9)


@dataclass(frozen=True)
class Slopes:
    """Arrays have a row for each level and a column for each tested covariate, of unit norm."""

    taus: tuple[float, ...]
    slope: Floats
    slope_error: Floats
    difference: Floats  # from the slope at 0.5
    difference_error: Floats

    @classmethod
    def beside(cls, fits: Sequence[AmpFit], frame: Frame) -> "Slopes":
        """Fit the usual levels and those of a test, on its columns and at its alpha."""
        first, taus = fits[0], tuple(sorted({*SLOPE_TAUS, *(fit.tau for fit in fits)}))
        levels = [replace(first.level, tau=tau, known_u=math.nan) for tau in taus]
        fitted = fit_levels(levels, first.response, first.alpha)
        coefs, scores = np.array([f.coef for f in fitted]), np.array([f.score for f in fitted])
        slope, middle = frame.coefficients(frame.debiased(coefs, scores)), taus.index(0.5)

        def errors(scores: Floats) -> Floats:
            return np.outer(scores.std(axis=1), frame.error_scales)

        return cls(
            taus, slope, errors(scores), slope - slope[middle], errors(scores - scores[middle])
        )
