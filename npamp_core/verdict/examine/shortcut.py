"""With very many rows a refit changes no statistic, so resamples only shuffle the rows' scores."""

import numpy as np

from npamp_core.arrays import Floats
from npamp_core.inference.amp_result import AmpResult
from npamp_core.inference.calibration.null_model import Resamples
from npamp_core.verdict.examine.mean_fit import MeanFit

_FEWEST_ROWS = 5000
# Fitting the mean shifts a z-score by up to about half the norm of the centred leverages.
_MOST_UNEVEN_LEVERAGE = 0.5
_FIRM_MEAN = 20  # an F ratio, from which noise hardly moves the fitted values


def refits_are_needless(mean: MeanFit) -> bool:
    leverages = mean.model.observed.leverages[0]
    if mean.is_sparse or leverages.size < _FEWEST_ROWS:
        return False
    return bool(np.linalg.norm(leverages - leverages.mean()) <= _MOST_UNEVEN_LEVERAGE)


def has_firm_fitted_values(mean: MeanFit) -> bool:
    fit = mean.model.observed
    explained = np.var(mean.model.y - fit.residuals[0]) * fit.residuals.size
    return bool(explained >= _FIRM_MEAN * fit.nonzeros[0] * np.var(fit.residuals))


def amp_statistics(result: AmpResult, resamples: Resamples) -> Floats:
    """(B, p): with so many rows, T is one step from the truth along the contrast's scores."""
    frame, scores = result.frame, resamples.of(result.row_scores)
    return frame.standardised(frame.debiased(np.zeros(len(frame.columns)), scores))
