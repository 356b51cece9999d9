"""What could have been seen: plant a driver in the user's own covariates and errors."""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import expit, logit

from npamp_core.arrays import Floats, Ints
from npamp_core.null.distribution import NullDistribution
from npamp_core.null.null_model import NullModel, Resamples
from npamp_core.threads import single_blas_thread
from npamp_core.verdict.plan.plan import Plan

POWER = 0.8
_LARGEST = math.log(1000)  # of the planted ratios
_EASIEST = 7.0  # over the root of n: about the log ratio that is found with normal errors
# A real analysis chooses its mean and its scores on the uneven errors, which the trials do not. It
# needs a log ratio this much larger, as `benchmarks.verdict.detectable` measures.
_CHOOSING = 1.1
_LEAST_SLOPE = 1.5  # of the curve, which must rise from the level
# Each stage's draws, and their log ratios over the estimate so far.
_STAGES = ((80, 0.5, 5.0), (200, 0.5, 1.4))


@dataclass(frozen=True)
class PowerCurve:
    """The chance of a rejection, as a logistic curve in the logarithm of the log ratio."""

    coef: Floats
    level: float

    def __call__(self, ratios: Floats) -> Floats:
        line = self.coef[0] + self.coef[1] * np.log(np.log(ratios) + 1e-9)
        return np.asarray(self.level + (1 - self.level) * expit(line))

    @property
    def detectable(self) -> float:
        """The ratio that is found 80% of the time. Infinite where none in reach is."""
        if self.level >= POWER:
            return 1.0
        line = logit((POWER - self.level) / (1 - self.level)) - self.coef[0]
        reached = line < self.coef[1] * math.log(_LARGEST)
        return math.exp(math.exp(line / self.coef[1])) if reached else math.inf


def planted_columns(plan: Plan) -> Ints:
    """Those of many values, or where there is none, those of two."""
    many_valued = plan.tested.trusted & ~plan.tested.two_valued
    return np.flatnonzero(many_valued if many_valued.any() else plan.tested.trusted)


def planted(plan: Plan, numbers: range, logs: Floats) -> tuple[Ints, Floats]:
    """For each resample a column, and each row's scale: its logarithm rises by `logs` from the
    column's 10th to its 90th percentile."""
    tested, usable = plan.tested, planted_columns(plan)
    columns = np.random.default_rng(0).permutation(usable)[np.array(numbers) % usable.size]
    scores = tested.scores[columns]
    widths = np.ptp(np.quantile(scores, [0.1, 0.9], axis=1), axis=0)
    scales = np.exp(scores * (logs / np.where(widths > 0, widths, np.ptp(scores, axis=1)))[:, None])
    return columns, scales / np.sqrt(np.mean(scales**2, axis=1, keepdims=True))


def plain_null(plan: Plan, null_distribution: NullDistribution) -> NullModel:
    """Around the fitted mean itself. A noisier one, as resamples have, would drown quiet rows."""
    model = plan.mean.curve.model
    fitted = model.y - model.observed.residuals[0]
    truth = null_distribution.model.truth._replace(fitted=fitted - fitted.mean())
    return replace(null_distribution.model, truth=truth)


def power_curve(
    plan: Plan, null_distribution: NullDistribution, level: float, workers: int | None
) -> PowerCurve:
    """The first stage finds the range, and the second the curve within it."""
    n, width = plan.design.tested.matrix.shape
    guess, logs, pvalues = _EASIEST / math.sqrt(n), np.empty(0), list[float]()
    for stage, (count, low, high) in enumerate(_STAGES, 1):
        own = np.minimum(guess * np.geomspace(low, high, count), _LARGEST)

        def tally(resamples: Resamples, own: Floats = own) -> list[Floats]:
            scales = planted(plan, resamples.numbers, own[resamples.numbers])[1]
            return list(plan.planted_statistics(resamples, scales))

        with single_blas_thread():
            null = replace(
                plain_null(plan, null_distribution), seed=null_distribution.model.seed + stage
            )
            trials = np.array(null.total(tally, count, width, workers))
        pvalues += null_distribution.rough_pvalues(trials).tolist()
        logs = np.append(logs, own)
        curve = _fitted(np.log(_CHOOSING * logs), np.array(pvalues) <= level, level)
        if not 1 < curve.detectable < math.inf:
            break
        guess = math.log(curve.detectable) / _CHOOSING
    return curve


def _fitted(x: Floats, found: np.ndarray, level: float) -> PowerCurve:
    """By maximum likelihood. A slight ridge keeps a clean step finite."""
    from scipy.optimize import minimize

    def misfit(coef: Floats) -> float:
        power = level + (1 - level) * expit(coef[0] + coef[1] * (x - x.mean()))
        return float(0.01 * coef @ coef - np.log(np.where(found, power, 1 - power) + 1e-12).sum())

    height, slope = minimize(misfit, [0.0, 3.0], bounds=[(None, None), (_LEAST_SLOPE, None)]).x
    return PowerCurve(np.array([height - slope * x.mean(), slope]), level)
