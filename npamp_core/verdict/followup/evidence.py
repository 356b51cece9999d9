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
    one_column: bool  # the fitted mean is then that covariate over again

    @classmethod
    def of(cls, verdict: Verdict) -> "Evidence":
        design, covariates = verdict.design, covariates_of(verdict.design.tested)
        errors = verdict.mean.rows.evened(verdict.mean.errors)
        if design.periods is not None:
            order = design.periods.astype(np.float64)
            covariates.append(Covariate(design.declared_names.get("time", "time"), "time", order))
        # An effect holds its own rows' errors, so the fitted mean leaves the effects out.
        fitted = verdict.fitted
        if within := verdict.mean.rows.within:
            fitted = within.apply(fitted * within.roots) / within.roots
        if design.spread_design is None and np.ptp(fitted) > 1e-9 * np.ptp(design.response):
            covariates.append(Covariate(FITTED_MEAN, "fitted", fitted))
        among = verdict.mean.among_units
        if (
            among
            and among.pvalue <= 1 - CONFIDENCE
            and any(k.key == "units" for k in verdict.looks)
        ):
            covariates.append(Covariate(design.unit_name, "units", among.noisiness))
        return cls(
            errors,
            tuple(covariates),
            verdict.mean.rows.units,
            verdict.mean.rows.unit,
            design.kept.size == 1,
        )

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
