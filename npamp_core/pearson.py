"""Tail probabilities beyond the largest resample, from a fitted Pearson type III law."""

import numpy as np
from scipy.special import gammaincc, gammaln

from npamp_core.arrays import Floats

_SKEWS = (0.1, 0.55)  # the range allowed for the third L-moment over the second


def log_tails(values: Floats, sample: Floats | None = None) -> Floats:
    """The logarithm of each value's upper tail, for (rows, K) values and a law for each column.

    Ranks would stop at 1 / rows, so that a statistic of small weight could never decide. The law
    is Pearson's type III, fitted by L-moments. It only orders the rows, which it treats alike.
    It is fitted to the values themselves, unless another `sample` is given.
    """
    ordered = np.sort(values if sample is None else sample, axis=0)
    ordered[-1] = ordered[-2]  # or a strong signal would stretch its own null distribution
    count = len(ordered)
    ranks = np.arange(count) / (count - 1)
    mean = ordered.mean(axis=0)
    width = (2 * ranks - 1) @ ordered / count
    varies = width > 1e-9 * np.abs(mean) + 1e-300
    width = np.where(varies, width, 1.0)
    pairs = ranks * (np.arange(count) - 1) / (count - 2)
    skew = np.clip((6 * pairs - 6 * ranks + 1) @ ordered / count / width, *_SKEWS)
    shape = _shape(skew)
    scale = width * np.sqrt(np.pi) * np.exp(gammaln(shape) - gammaln(shape + 0.5))
    x = np.maximum(shape + (values - mean) / scale, 1e-12)
    tails = gammaincc(shape, x)
    far = (shape - 1) * np.log(x) - x - gammaln(shape)
    return np.where(varies, np.where(tails > 1e-300, np.log(tails + 1e-305), far), 0.0)


def _shape(skew: Floats) -> Floats:
    """Hosking's approximations to the gamma shape with this L-skewness."""
    z, w = 3 * np.pi * skew**2, 1 - skew
    low = (1 + 0.2906 * z) / (z + 0.1882 * z**2 + 0.0442 * z**3)
    high = (0.36067 * w - 0.59567 * w**2 + 0.25361 * w**3) / (
        1 - 2.78861 * w + 2.56096 * w**2 - 0.77045 * w**3
    )
    return np.where(skew < 1 / 3, low, high)
