"""Each covariate's debiased slope at several expectile levels, with bands."""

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
    frame: Frame
    taus: tuple[float, ...]
    debiased: Floats  # (K, p), on the tested columns at unit norm
    scores: Floats  # (K, n), centred

    @classmethod
    def beside(cls, fits: Sequence[AmpFit], frame: Frame) -> "Slopes":
        """Fit the usual levels and those of a test, on its columns and at its alpha."""
        first, taus = fits[0], tuple(sorted({*SLOPE_TAUS, *(fit.tau for fit in fits)}))
        levels = [replace(first.level, tau=tau, known_u=math.nan) for tau in taus]
        fitted = fit_levels(levels, first.response, first.alpha)
        coefs, scores = np.array([f.coef for f in fitted]), np.array([f.score for f in fitted])
        return cls(frame, taus, frame.coefficients(frame.debiased(coefs, scores)), scores)

    def of(self, j: int, normal: float, resampled: float) -> dict[str, Floats]:
        """Column j's slopes and their differences from that at 0.5, each with its band.

        A band is Theorem 1's, at the larger of the `normal` and the `resampled` critical value.
        That theorem takes the scores' spread to be the same along the column. For a driver it is
        not, so the sandwich estimate takes over where it is larger by more than chance.
        """
        shares = self.frame.direction(j) ** 2
        shares /= shares.sum() or 1.0
        slope, middle, table = self.debiased[:, j], self.taus.index(0.5), {}
        for name, prefix, values, scores in (
            ("slope", "", slope, self.scores),
            ("difference", "difference_", slope - slope[middle], self.scores - self.scores[middle]),
        ):
            squares = scores**2
            theorem, sandwich = squares.mean(axis=1), squares @ shares
            chance = normal * squares.std(axis=1) * np.linalg.norm(shares - shares.mean())
            robust = normal * np.sqrt(sandwich) * (sandwich > theorem + chance)
            plain = max(normal, resampled) * np.sqrt(theorem)
            reach = self.frame.error_scales[j] * np.maximum(plain, robust)
            table[name], table[f"{prefix}low"] = values, values - reach
            table[f"{prefix}high"] = values + reach
        return table
