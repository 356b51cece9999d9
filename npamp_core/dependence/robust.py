"""Standard errors of coefficients that hold whatever the spread, for each kind of rows."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from npamp_core.arrays import Floats, Ints
from npamp_core.design.effects.within import Within
from npamp_core.quoting import counted

_CLUSTERED = {
    "cluster": "cluster-robust, uncorrected",
    "cluster-crv3": "cluster-robust, CRV3",
    "cluster-jk": "cluster jackknife",
}
_NAMES = _CLUSTERED | {
    "hac": "Newey-West",
    "hac-panel": "Newey-West within units",
    "hac-groupsum": "Driscoll-Kraay",
}


class Fit(NamedTuple):
    """Least squares, on the rows that it does not reproduce."""

    pulls: Floats  # (k, n): each row's weight in each estimate
    residuals: Floats
    leverages: Floats
    freedom: int  # before any absorbed effects


class Robust:
    """For independent rows."""

    name = "HC3"
    cited = "HC3 standard errors (MacKinnon and White, 1985)"

    @property
    def label(self) -> str:
        return self.name

    def errors(self, fit: Fit, rows: Ints, within: Within | None) -> tuple[Floats, float]:
        """Those of a fit to these rows, and their degrees of freedom."""
        left = 1 - fit.leverages
        if within:
            left = np.maximum(left - within.leverages[rows], 1e-3)
        errors = np.sqrt(fit.pulls**2 @ (fit.residuals / left) ** 2)
        return errors, fit.freedom - (within.count() if within else 0)


@dataclass(frozen=True)
class ByCluster(Robust):
    name = "cluster-robust"
    cited = "cluster-robust standard errors"

    codes: Ints

    def errors(self, fit: Fit, rows: Ints, within: Within | None) -> tuple[Floats, float]:
        sums = _sums(fit, self.codes[rows])
        if (count := sums.shape[1]) == 1:
            return np.full(len(sums), np.nan), 1
        freedom = max(fit.freedom - (within.count(self.codes) if within else 0), 1)
        correction = count / (count - 1) * (rows.size - 1) / freedom
        return np.sqrt(correction * np.sum(sums**2, axis=1)), count - 1


@dataclass(frozen=True)
class NeweyWest(Robust):
    name = "Newey-West"
    cited = "standard errors that allow for autocorrelation (Newey and West, 1987)"

    periods: Ints

    @property
    def lags(self) -> int:
        """By the usual rule."""
        return int(4 * ((self.periods.max() + 1) / 100) ** (2 / 9))

    @property
    def label(self) -> str:
        return f"{self.name} with {counted(self.lags, 'lag')}"

    def errors(self, fit: Fit, rows: Ints, within: Within | None) -> tuple[Floats, float]:
        # Summing over equal times first lets the rows come in any order, and share a time.
        sums = _sums(fit, self.periods[rows])
        variances = np.sum(sums**2, axis=1)
        for lag in range(1, self.lags + 1):
            weight = 1 - lag / (self.lags + 1)
            variances += 2 * weight * np.sum(sums[:, lag:] * sums[:, :-lag], axis=1)
        freedom = max(fit.freedom - (within.count() if within else 0), 1)
        return np.sqrt(variances * rows.size / freedom), min(fit.freedom, sums.shape[1] - 1)


def _sums(fit: Fit, codes: Ints) -> Floats:
    """(k, groups): what each group of rows adds to each estimate's error."""
    groups = np.unique(codes, return_inverse=True)[1]
    return np.array([np.bincount(groups, own * fit.residuals) for own in fit.pulls])


@dataclass(frozen=True)
class AsFitted(Robust):
    """Those that the user chose for their own fit in statsmodels."""

    usual: Robust  # for the same rows
    cov_type: str
    keywords: Mapping[str, Any]

    @property
    def name(self) -> str:  # type: ignore[override]
        return _NAMES[self.cov_type]

    @property
    def cited(self) -> str:  # type: ignore[override]
        return f"the fitted model's own standard errors ({self.label})"

    @property
    def label(self) -> str:
        lags = self.keywords.get("maxlags")
        return self.name if lags is None else f"{self.name} with {counted(lags, 'lag')}"

    def errors(self, fit: Fit, rows: Ints, within: Within | None) -> tuple[Floats, float]:
        from statsmodels.regression.linear_model import OLS

        keywords = dict(self.keywords)
        for name in keywords.keys() & {"groups", "time"}:
            keywords[name] = np.unique(keywords[name][rows], return_inverse=True)[1]
        # The residuals on the same regressors have the same standard errors as the response.
        again = OLS(fit.residuals, np.linalg.pinv(fit.pulls)).fit()
        errors = again.get_robustcov_results(self.cov_type, **keywords).bse
        if within and self.cov_type not in _CLUSTERED and keywords.get("use_correction"):
            errors = errors * np.sqrt(fit.freedom / max(fit.freedom - within.count(), 1))
        return errors, self.usual.errors(fit, rows, within)[1]
