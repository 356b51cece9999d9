"""Each covariate's debiased slope at several expectile levels, with bands."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtri, stdtrit

from npamp_core.arrays import Floats
from npamp_core.expectile.amp_frame import Frame
from npamp_core.expectile.fits.amp import AmpFit, fit_levels
from npamp_core.expectile.fits.loss import expectile, weights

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
        fitted, middle = fit_levels(levels, first.response, first.alpha), taus.index(0.5)
        attenuation = np.array([[_attenuation(fit, fitted[middle])] for fit in fitted])
        coefs, scores = (
            rows[middle] + (rows - rows[middle]) / attenuation
            for rows in (np.array([f.coef for f in fitted]), np.array([f.score for f in fitted]))
        )
        return cls(frame, taus, frame.coefficients(frame.debiased(coefs, scores)), scores)

    def of(self, j: int, level: float, resampled: float) -> dict[str, Floats]:
        """Column j's slopes and their differences from that at 0.5, each with its band.

        Theorem 1's band, at the larger of the normal and the `resampled` critical value, takes the
        scores' spread to be the same along the column. For a driver it is not, so the HC2 band
        takes over where it is wider by more than chance.
        """
        shares = self.frame.direction(j) ** 2
        shares = shares / shares.sum() if shares.any() else np.full(shares.size, 1 / shares.size)
        normal = -ndtri(level / 2)
        student = -stdtrit(1 / (shares @ shares), level / 2)  # Satterthwaite's degrees of freedom
        slope, middle, table = self.debiased[:, j], self.taus.index(0.5), {}
        for name, prefix, values, scores in (
            ("slope", "", slope, self.scores),
            ("difference", "difference_", slope - slope[middle], self.scores - self.scores[middle]),
        ):
            squares = scores**2
            theorem = squares.mean(axis=1)
            chance = normal * squares.std(axis=1) * np.linalg.norm(shares - shares.mean())
            robust = student * np.sqrt(squares @ (shares / (1 - shares)))
            robust *= robust > normal * np.sqrt(theorem + chance)
            plain = max(normal, resampled) * np.sqrt(theorem)
            reach = self.frame.error_scales[j] * np.maximum(plain, robust)
            table[name], table[f"{prefix}low"] = values, values - reach
            table[f"{prefix}high"] = values + reach
        return table


def _attenuation(fit: AmpFit, middle: AmpFit) -> float:
    """The share of a true difference from the slope at 0.5 that a debiased estimate keeps.

    The effective score is less asymmetric than the loss, so its root u falls short of the
    expectile of z. And z holds the fit's own noise beside the errors, whose variance is estimated
    by RSS / (n - s).
    """
    z, variance = _residuals(fit)[1], np.mean(np.multiply(*_residuals(middle)))
    whole = expectile(z, fit.tau) * z.std()
    return 1.0 if fit is middle or not whole else float(fit.u * np.sqrt(variance) / whole)


def _residuals(fit: AmpFit) -> tuple[Floats, Floats]:
    """Those of the fit, and AMP's z, which stand for leave-one-out residuals."""
    residuals = fit.response - fit.coef @ fit.level.columns
    gap = residuals - fit.u
    return residuals, residuals + 2 * fit.b * weights(gap, fit.tau) * gap
