"""P-values adjusted for testing many covariates. NaN entries stay NaN and are not counted."""

import numpy as np

from npamp_core.arrays import Floats


def holm(pvalues: Floats) -> Floats:
    """Rejecting those at most a level makes any false rejection at most that likely.

    SciPy has none, and that of statsmodels collects garbage, which takes longer than an AMP test.
    """
    order = np.argsort(pvalues)[: np.count_nonzero(~np.isnan(pvalues))]
    steps = pvalues[order] * np.arange(len(order), 0, -1)
    adjusted = np.full(len(pvalues), np.nan)
    adjusted[order] = np.maximum.accumulate(steps).clip(max=1)
    return adjusted


def benjamini_hochberg(pvalues: Floats) -> Floats:
    """Rejecting those at most a level keeps the expected share of false rejections under it."""
    from scipy.stats import false_discovery_control  # slow to load

    adjusted, known = np.full(len(pvalues), np.nan), ~np.isnan(pvalues)
    adjusted[known] = false_discovery_control(pvalues[known])
    return adjusted
