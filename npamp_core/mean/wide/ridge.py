"""A robust ridge regression with a learnt variance for each slope."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from npamp_core.arrays import Floats
from npamp_core.lazy import cached_property
from npamp_core.mean.linear import MeanFits, Population
from npamp_core.mean.smoother import HUBER, robust_size
from npamp_core.mean.wide.hat import Hat
from npamp_core.mean.wide.prior import Prior
from npamp_core.mean.wide.spectrum import Freedom, Spectrum
from npamp_core.stopping import checkpoint

# At first the strong slopes are still in the residuals, and must not pass for outliers.
_FIRST_HUBER, _FIRST_STEPS, _STEPS = 3.0, 10, 16
_ROBUST_STEPS = 3
_FIRST_LIMIT = 3.0  # times Huber's, about the guess that those steps start from


@dataclass(frozen=True)
class Ridge:
    """Its residuals are each row's error of prediction from the other rows, scaled to one
    variance. Refits keep the prior, and so are a few products with the hat matrix."""

    hat: Hat
    prior: Prior
    y: Floats
    winsorised: Floats  # y, with each outlier moved to the limit
    limit: float  # Huber's, on a residual
    method: str = "an adaptive ridge regression"

    @classmethod
    def fit(cls, spectrum: Spectrum, y: Floats, freedom: Freedom) -> "Ridge":
        """The prior is learnt from a winsorised response, which is then found again."""

        def robust(prior: Prior, start: Floats, limit: float) -> Ridge:
            return cls.robust(Hat.of(spectrum, prior, freedom), prior, y, start, limit)

        bound, count = 2 * _FIRST_HUBER * robust_size(y), freedom.count
        moved = np.clip(y, np.median(y) - bound, np.median(y) + bound)
        moved = robust(Prior.dense(spectrum, moved, count), moved, _FIRST_HUBER).winsorised
        prior = Prior.dense(spectrum, moved, count).learnt(spectrum, moved, count, _FIRST_STEPS)
        moved = robust(prior, moved, HUBER).winsorised
        return robust(prior.learnt(spectrum, moved, count, _STEPS), moved, HUBER)

    @classmethod
    def robust(cls, hat: Hat, prior: Prior, y: Floats, start: Floats, limit: float) -> "Ridge":
        """`limit` is in robust standard deviations. `start` is a guess at the winsorised y."""
        moved, (_, scales, _, exact) = start[None], hat.left_out
        predictions = hat.predictions(moved)
        for _ in range(3):
            size = robust_size(((y - predictions[0]) / scales)[~exact])
            moved, predictions = _winsorised(hat, y[None], moved, predictions, limit * size)
        return cls(hat, prior, y, moved[0], limit * size)

    @cached_property
    def observed(self) -> MeanFits:
        """The prior has seen every row, and so has each prediction, by the optimism."""
        moved = self.winsorised[None]
        fits = self._described(self.y[None], moved, self.hat.predictions(moved))
        errors = self.winsorised - self.winsorised.mean() - fits.held_out
        return fits._replace(held_out=fits.held_out - (self.prior.optimism - 1) * errors)

    @cached_property
    def fitted(self) -> Floats:
        """By the fit to all rows."""
        return np.asarray(self.winsorised - self.hat.residuals(self.winsorised))

    def slopes(self, spectrum: Spectrum) -> Floats:
        products = spectrum.coordinates @ (spectrum.basis @ self.hat.residuals(self.winsorised))
        return np.asarray((self.prior.shared + self.prior.extra) * products * spectrum.scales)

    def refit(self, responses: Floats) -> MeanFits:
        """About the data's own fit and in units of the limit, single precision is enough."""
        checkpoint()
        unit, hat = self.limit or 1.0, self.hat
        errors = ((responses - self.fitted) / unit).astype(np.float32)
        bounds = (_FIRST_LIMIT * hat.left_out.scales).astype(np.float32)
        start = np.clip(errors, -bounds, bounds)
        predictions = hat.predictions(start) + (self._missed / unit).astype(np.float32)
        found = _winsorised(hat, errors, start, predictions, self.limit / unit)
        moved, predictions = (np.multiply(own, unit, dtype=float) + self.fitted for own in found)
        return self._described(responses, moved, predictions)

    @cached_property
    def _missed(self) -> Floats:
        """How far each row's prediction from the other rows' fitted values lies from its own."""
        return np.asarray(self.hat.predictions(self.fitted[None])[0] - self.fitted)

    def bootstrap_population(self) -> Population:
        """Each resample has its own mean, drawn so that refits miss as much as this fit did, and
        in the same rows. Only directions that the data fix well keep their fitted values: in the
        others, the fit holds part of the errors, and so of their spread."""
        hat, left, errors = self.hat, self.hat.left, self.observed.pool()
        size = hat.left_out.typical * self.prior.optimism
        noise = np.clip(errors, -2 * self.limit, 2 * self.limit).std() / size
        most = 1.0 if hat.spare else left.max()  # what all directions share counts as noise
        kept = np.maximum(1 - left * (left.size + hat.spare) / (left.sum() + hat.spare), 0.0)
        variances = np.maximum((1 - kept**2) / left - 1 / most, 0.0)
        return Population(
            (kept * (hat.basis @ self.winsorised)) @ hat.basis,
            errors,
            uncertainty=hat.basis * (noise * np.sqrt(variances))[:, None],
            noise=float(1 / np.sqrt(most) / size),
        )

    def _described(self, responses: Floats, moved: Floats, predictions: Floats) -> MeanFits:
        _, scales, _, exact = self.hat.left_out
        residuals = (responses - predictions) * np.where(exact, 0.0, self.prior.optimism / scales)
        return MeanFits(
            residuals,
            np.broadcast_to(np.where(exact, 1.0, 1 / self.y.size), residuals.shape),
            predictions - moved.mean(axis=1, keepdims=True),
            np.full(len(responses), np.sum(1 - self.hat.left)),
        )


def _winsorised(
    hat: Hat, responses: NDArray[Any], moved: NDArray[Any], predictions: Floats, limit: float
) -> tuple[Floats, Floats]:
    """Steps from `moved` towards responses that lie within the limit of their predictions. Returns
    both."""
    factors, scales, _, exact = hat.left_out
    limits, precisions = np.where(exact, np.inf, limit * scales), ~exact / np.maximum(factors, 1.0)
    limits, precisions = limits.astype(moved.dtype), precisions.astype(moved.dtype)
    for _ in range(_ROBUST_STEPS):
        step = np.clip(responses, predictions - limits, predictions + limits) - moved
        change = hat.predictions(step)
        # Outliers that predict each other make a full step overshoot, so search along its line.
        wanted = step**2 @ precisions + np.finfo(moved.dtype).tiny
        gained = (step * (step - change)) @ precisions
        length = (wanted / np.maximum(gained, wanted))[:, None]
        moved, predictions = moved + length * step, predictions + length * change
    return moved, predictions
