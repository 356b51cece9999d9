"""A verdict's errors and covariates, in the form that every follow-up starts from."""

from dataclasses import dataclass

import numpy as np
from scipy.special import stdtrit

from npamp_core.arrays import Bools, Floats, Ints
from npamp_core.spread.covariates import FITTED_MEAN, Covariate, covariates_of
from npamp_core.verdict.outcome import Verdict

CONFIDENCE = 0.95


@dataclass(frozen=True)
class Evidence:
    errors: Floats  # (n,), weighted; NaN for a row that says nothing about the spread
    covariates: tuple[Covariate, ...]  # the tested ones, then time and the fitted mean
    units: Ints  # (n,): each row's cluster or block of time, or the row itself
    unit: str  # "row", "cluster" or "block"

    @classmethod
    def of(cls, verdict: Verdict) -> "Evidence":
        design, covariates = verdict.design, covariates_of(verdict.design.tested)
        errors = verdict.residuals * (1.0 if design.weights is None else np.sqrt(design.weights))
        if design.periods is not None:
            order = design.periods.astype(np.float64)
            covariates.append(Covariate(design.declared_names.get("time", "time"), "time", order))
        fitted = verdict.fitted
        if design.spread_design is None and np.ptp(fitted) > 1e-9 * np.ptp(design.response):
            covariates.append(Covariate(FITTED_MEAN, "fitted", fitted))
        return cls(errors, tuple(covariates), verdict.mean.rows.units, verdict.mean.rows.unit)

    @property
    def known(self) -> Bools:
        return ~np.isnan(self.errors)

    @property
    def sizes(self) -> Floats:
        return np.abs(self.errors)

    def margin(self, influence: Floats, rows: Bools) -> float:
        """Half the confidence interval of an estimate whose error is the sum of `influence`."""
        units = np.unique(self.units[rows], return_inverse=True)[1]
        sums = np.bincount(units, influence[rows])
        if len(sums) < 2:
            return np.inf
        error = np.sqrt(sums @ sums * len(sums) / (len(sums) - 1))
        return float(stdtrit(len(sums) - 1, (1 + CONFIDENCE) / 2) * error)
