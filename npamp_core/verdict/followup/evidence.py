"""A verdict's errors and covariates, in the form that every follow-up starts from."""

from dataclasses import dataclass

import numpy as np
from scipy.special import stdtrit

from npamp_core.arrays import Bools, Floats, Ints
from npamp_core.design.structure import Design
from npamp_core.quoting import quoted
from npamp_core.spread.covariates import (
    FITTED_MEAN,
    Covariate,
    covariates_of,
    one_for_each_variable,
)
from npamp_core.verdict.outcome import Verdict

CONFIDENCE = 0.95


@dataclass(frozen=True)
class Evidence:
    errors: Floats  # (n,), weighted; NaN for a row that says nothing about the spread
    covariates: tuple[Covariate, ...]  # the tested ones, then time and the fitted mean
    units: Ints  # (n,): each row's cluster or block of time, or the row itself
    unit: str  # "row", "cluster" or "block"
    design: Design

    @classmethod
    def of(cls, verdict: Verdict) -> "Evidence":
        design, covariates = (
            verdict.design,
            one_for_each_variable(covariates_of(verdict.design.tested)),
        )
        errors = verdict.error_parts[0].values
        if design.periods is not None:
            order = design.periods.astype(np.float64)
            covariates.append(Covariate(design.declared_names.get("time", "time"), "time", order))
        # An effect holds its own rows' errors, so the fitted mean leaves the effects out.
        fitted = verdict.fitted
        if (within := verdict.mean.dependence.within) and not design.given:
            fitted = within.apply(fitted * within.roots) / within.roots
        if design.spread_design is None and np.ptp(fitted) > 1e-9 * np.ptp(
            fitted if design.given else design.response
        ):
            covariates.append(Covariate(FITTED_MEAN, "fitted", fitted))
        among = verdict.mean.among_units
        if among and among.pvalue <= 1 - CONFIDENCE and verdict.tests_units:
            covariates.append(Covariate(design.unit_name, "units", among.noisiness))
        return cls(
            errors,
            tuple(covariates),
            verdict.mean.dependence.units,
            verdict.mean.dependence.unit,
            design,
        )

    @property
    def known(self) -> Bools:
        return ~np.isnan(self.errors)

    @property
    def sizes(self) -> Floats:
        return np.abs(self.errors)

    def value(self, covariate: Covariate, row: int, other: int | None = None) -> str:
        """As the user would write it. A number's digits tell it from the other row's."""
        if covariate.levels:
            return quoted(covariate.levels[int(covariate.values[row])])
        if covariate.along == "time":
            given = self.design.time if self.design.time_labels is None else self.design.time_labels
            return str(np.asarray(given, object)[row]).removesuffix(" 00:00:00").removesuffix(".0")
        numeric = covariate.along == "covariate"
        values = self.design.tested.column(covariate.name) if numeric else covariate.values
        gap = abs(values[row] - values[row if other is None else other])
        digits = 1 - int(np.floor(np.log10(gap or np.ptp(values) or 1.0)))
        number = round(float(values[row]), digits) + 0.0
        return f"{number:.10g}" if abs(number) < 1e4 else f"{number:,.10g}"

    def margin(self, influence: Floats, rows: Bools) -> float:
        """Half the confidence interval of an estimate whose error is the sum of `influence`."""
        units = np.unique(self.units[rows], return_inverse=True)[1]
        sums = np.bincount(units, influence[rows])
        if len(sums) < 2:
            return np.inf
        error = np.sqrt(sums @ sums * len(sums) / (len(sums) - 1))
        return float(stdtrit(len(sums) - 1, (1 + CONFIDENCE) / 2) * error)
