"""Each row's standard deviation: a sparse model of the spread, corrected wherever the residuals
contradict it."""

from collections.abc import Sequence

import numpy as np

from npamp_core.arrays import Bools, Floats
from npamp_core.spread.covariates import Covariate
from npamp_core.spread.held_out import HeldOutSpread
from npamp_core.spread.slices import mean_by_slice, slices

_POWERS = np.linspace(0.3, 1, 15)  # of the model's spread
_END_ROWS, _PAST_THE_END = 10, 1.2  # a row may pass the residuals at either end by this factor
_ROUNDS = (True,) * 4 + (False,) * 3  # smooth corrections, then steps for what those cannot mend
_CHANCE = 1.5  # standard errors, by which a slice's residuals may differ from the model
_MOST_MISFIT = np.log(1.3)  # that is left in a fifth of the rows, however unsure
_LARGEST_STEP = np.log(2)  # in a round, or a slice of zeros would get all the weight


def fitted_sd(errors: Floats, model: HeldOutSpread, margins: Sequence[Covariate]) -> Floats:
    """The model's logarithm is additive and is fitted to absolute errors, so that it can overshoot
    where effects add up or the errors are skewed. It is raked to the residuals' root mean square
    in the slices of each margin, and in its own fifths."""
    known = ~np.isnan(errors)
    # A held-out fit can give an isolated row a huge weight, and the whole fit overfits.
    sd = np.hypot(model.size, np.exp(model.whole.intercept + model.whole.fitted))
    sd = _tempered(sd, errors, known)
    for smooth in _ROUNDS:
        for margin in (*margins, None):
            along = margin or Covariate("", "fitted", np.log(sd))
            sd = sd * np.exp(_correction(errors[known], sd[known], along, known, smooth))
    return np.asarray(sd)


def _tempered(sd: Floats, errors: Floats, known: Bools) -> Floats:
    """On the residuals' scale, and flattened where they vary less, above all at either end."""
    logs, squares = np.log(sd) - np.log(sd[known]).mean(), errors[known] ** 2
    scales = [np.mean(squares * np.exp(-2 * power * logs[known])) for power in _POWERS]
    best = int(np.argmin(scales))  # the likeliest, for normal errors
    sd = np.sqrt(scales[best]) * np.exp(_POWERS[best] * logs)
    end = max(_END_ROWS, len(squares) // 40)
    if len(squares) < 4 * end:
        return np.asarray(sd)
    ordered, squares = np.sort(sd[known]), squares.clip(1e-6 * squares.mean())
    edges = ordered[end], ordered[-end - 1]
    least = np.sqrt(squares[sd[known] <= edges[0]].mean()) / _PAST_THE_END
    most = np.sqrt(squares[sd[known] >= edges[1]].mean()) * _PAST_THE_END
    return np.asarray(sd.clip(min(least, edges[0]), max(most, edges[1])))


def _correction(errors: Floats, sd: Floats, along: Covariate, known: Bools, smooth: bool) -> Floats:
    """Of the log spread of every row. `errors` and `sd` are the known rows'."""
    values = along.values[known]
    fifths = along.along == "fitted" and len(values) >= 25
    codes = values.astype(np.int64) + 1 if along.levels else slices(values, 5 if fifths else None)
    observed, counts, _ = mean_by_slice(errors**2, codes)
    misfit = np.log(observed / mean_by_slice(sd**2, codes)[0]) / 2
    scatter = mean_by_slice((errors / sd) ** 2, codes)[2]
    allowed = _CHANCE * scatter / 2 / np.sqrt((counts - 1).clip(1e-9))
    allowed = np.minimum(allowed, _MOST_MISFIT) if fifths else allowed
    excess = np.sign(misfit) * (np.abs(misfit) - allowed).clip(0, _LARGEST_STEP)
    if along.levels:
        return np.append(excess, np.zeros(len(along.levels)))[along.values.astype(np.int64) + 1]
    if smooth or not fifths:
        return np.asarray(np.interp(along.values, np.bincount(codes, values) / counts, excess))
    starts = [values[codes == k].min() for k in range(1, len(counts))]
    steps = np.sign(misfit) * (np.abs(misfit) - _MOST_MISFIT).clip(0, _LARGEST_STEP)
    return np.asarray(steps[np.searchsorted(starts, along.values, side="right")])
