"""What a test of a null hypothesis must do where that is true."""

import numpy as np
from scipy.stats import binom


def assert_uniform(pvalues, caution=0.0):
    """For p-values from 19 resamples. A right mean alone would hide too many small ones.

    The mean may be too high by `caution`.
    """
    pvalues = np.asarray(pvalues)
    for level in (0.05, 0.2):
        assert np.sum(pvalues <= level) <= binom.isf(0.001, pvalues.size, level), level
    margin = 3 * 0.29 / np.sqrt(pvalues.size)
    assert -margin <= pvalues.mean() - 0.525 <= margin + caution
