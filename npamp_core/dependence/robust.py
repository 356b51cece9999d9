"""Standard errors of coefficients that hold whatever the spread, for each kind of rows.

statsmodels has no CR2, and its other errors know nothing of absorbed effects. It is also slow to
load, and nearly every answer gives a robust error.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from npamp_core.arrays import Bools, Floats, Ints
from npamp_core.design.effects.within import Within
from npamp_core.quoting import counted

_MANY_CLUSTERS = 30
_PLAIN = 2.0  # standard errors of a serial correlation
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

    influence: Floats  # (k, n): each row's weight in each estimate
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

    def errors(self, fit: Fit, rows: Ints, within: Within | None) -> tuple[Floats, Floats | float]:
        """Those of a fit to these rows, and their degrees of freedom."""
        left = 1 - fit.leverages
        if within:
            left = np.maximum(left - within.leverages[rows], 1e-3)
        errors = np.sqrt(fit.influence**2 @ (fit.residuals / left) ** 2)
        return errors, fit.freedom - (within.count() if within else 0)


@dataclass(frozen=True)
class ByCluster(Robust):
    name = "cluster-robust"
    cited = "cluster-robust standard errors"

    codes: Ints

    def errors(self, fit: Fit, rows: Ints, within: Within | None) -> tuple[Floats, Floats | float]:
        sums = _sums(fit, self.codes[rows])
        if (count := sums.shape[1]) == 1:
            return np.full(len(sums), np.nan), 1
        freedom = max(fit.freedom - (within.count(self.codes) if within else 0), 1)
        correction = count / (count - 1) * (rows.size - 1) / freedom
        errors = np.sqrt(correction * np.sum(sums**2, axis=1))
        if len(errors) >= count:  # enough for each cluster to have a coefficient
            errors[_rest_on_one_cluster(fit, self.codes[rows])] = np.nan
        return errors, count - 1


@dataclass(frozen=True)
class FewClusters(ByCluster):
    """Each cluster's residuals are widened for its leverage, and the degrees of freedom are
    Satterthwaite's."""

    name = "cluster-robust, CR2"
    cited = "CR2 cluster-robust standard errors (Bell and McCaffrey, 2002)"

    def errors(self, fit: Fit, rows: Ints, within: Within | None) -> tuple[Floats, Floats | float]:
        codes, basis = self.codes[rows], np.linalg.qr(fit.influence.T)[0]
        if (clusters := np.unique(codes)).size == 1:
            return np.full(len(fit.influence), np.nan), 1
        sums, squares, fitted = [], [], []
        for own in (codes == cluster for cluster in clusters):
            vectors, roots, _ = np.linalg.svd(basis[own], full_matrices=False)
            left = 1 - roots**2
            widening = np.where(left > 1e-9, np.abs(left).clip(1e-9) ** -0.5, 0.0) - 1
            weights = fit.influence[:, own] + fit.influence[:, own] @ vectors * widening @ vectors.T
            sums.append(weights @ fit.residuals[own])
            squares.append(np.sum(weights**2, axis=1))
            fitted.append(weights @ basis[own])
        shared = np.stack(fitted, axis=1)
        covariance = np.transpose(squares)[:, None] * np.eye(clusters.size) - shared @ shared.mT
        freedom = np.trace(covariance, 0, 1, 2) ** 2 / (np.sum(covariance**2, (1, 2)) + 1e-300)
        absorbed = within.count(self.codes) - 1 if within else 0
        correction = fit.freedom / max(fit.freedom - absorbed, 1)
        errors = np.sqrt(correction * np.sum(np.square(sums), axis=0))
        return np.where(_rest_on_one_cluster(fit, codes), np.nan, errors), freedom.clip(min=1)


def _rest_on_one_cluster(fit: Fit, codes: Ints) -> Bools:
    """Estimates such as a cluster's own level. No residual shows how far those are off."""
    basis, unseen = np.linalg.qr(fit.influence.T)[0], np.zeros(len(fit.influence))
    for own in (codes == cluster for cluster in np.unique(codes)):
        vectors, roots, _ = np.linalg.svd(basis[own], full_matrices=False)
        unseen += np.sum((fit.influence[:, own] @ vectors[:, roots**2 > 1 - 1e-9]) ** 2, axis=1)
    return np.asarray(unseen > 1e-8 * np.sum(fit.influence**2, axis=1))


@dataclass(frozen=True)
class Copies(ByCluster):
    """HC3 for the distinct rows: each set of equal rows is left out together."""

    name = "cluster jackknife"
    cited = "jackknife standard errors that leave out equal rows together"

    def errors(self, fit: Fit, rows: Ints, within: Within | None) -> tuple[Floats, Floats | float]:
        groups = np.unique(self.codes[rows], return_inverse=True)[1]
        left = 1 - np.bincount(groups, fit.leverages + (within.leverages[rows] if within else 0))
        errors = np.linalg.norm(_sums(fit, groups) / left.clip(min=1e-3), axis=1)
        return errors, max(fit.freedom - (rows.size - left.size), 1)


def by_cluster(codes: Ints, are_copies: bool) -> Robust:
    if codes.max() + 1 < _MANY_CLUSTERS:
        return FewClusters(codes)
    return Copies(codes) if are_copies else ByCluster(codes)


@dataclass(frozen=True)
class NeweyWest(Robust):
    """Prewhitened by an AR(1) where that is plain (Andrews and Monahan, 1992)."""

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

    def errors(self, fit: Fit, rows: Ints, within: Within | None) -> tuple[Floats, Floats | float]:
        # Summing over equal times first lets the rows come in any order, and share a time.
        sums = _sums(fit, self.periods[rows])
        # A few lags miss most of a long memory, so that is taken out first and put back after.
        memory = np.sum(sums[:, 1:] * sums[:, :-1], axis=1) / (np.sum(sums**2, axis=1) + 1e-300)
        memory = np.where(memory > _PLAIN / np.sqrt(sums.shape[1]), memory, 0.0).clip(max=0.97)
        sums[:, 1:] -= memory[:, None] * sums[:, :-1]
        variances = np.sum(sums**2, axis=1)
        for lag in range(1, self.lags + 1):
            weight = 1 - lag / (self.lags + 1)
            variances += 2 * weight * np.sum(sums[:, lag:] * sums[:, :-lag], axis=1)
        freedom = max(fit.freedom - (within.count() if within else 0), 1)
        errors = np.sqrt(variances * rows.size / freedom) / (1 - memory)
        return errors, min(fit.freedom, sums.shape[1] - 1)


@dataclass(frozen=True)
class LargerOf(Robust):
    """For rows that may be a series, or merely sorted."""

    name = "the larger of HC3 and Newey-West"
    cited = (
        "the larger of HC3 standard errors (MacKinnon and White, 1985) and those that allow for "
        "autocorrelation in the order of the rows (Newey and West, 1987)"
    )

    serial: NeweyWest

    def errors(self, fit: Fit, rows: Ints, within: Within | None) -> tuple[Floats, Floats | float]:
        errors, freedom = super().errors(fit, rows, within)
        return np.maximum(errors, self.serial.errors(fit, rows, within)[0]), freedom


def _sums(fit: Fit, codes: Ints) -> Floats:
    """(k, groups): what each group of rows adds to each estimate's error."""
    groups = np.unique(codes, return_inverse=True)[1]
    return np.array([np.bincount(groups, own * fit.residuals) for own in fit.influence])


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

    def errors(self, fit: Fit, rows: Ints, within: Within | None) -> tuple[Floats, Floats | float]:
        from statsmodels.regression.linear_model import OLS

        keywords = dict(self.keywords)
        for name in keywords.keys() & {"groups", "time"}:
            keywords[name] = np.unique(keywords[name][rows], return_inverse=True)[1]
        # The residuals on the same regressors have the same standard errors as the response.
        again = OLS(fit.residuals, np.linalg.pinv(fit.influence)).fit()
        errors = again.get_robustcov_results(self.cov_type, **keywords).bse
        if within and self.cov_type not in _CLUSTERED and keywords.get("use_correction"):
            errors = errors * np.sqrt(fit.freedom / max(fit.freedom - within.count(), 1))
        return errors, self.usual.errors(fit, rows, within)[1]
