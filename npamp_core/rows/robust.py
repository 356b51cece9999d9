"""Standard errors of coefficients that hold whatever the spread, for each kind of rows."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from npamp_core.arrays import Floats, Ints
from npamp_core.design.within import Within
from npamp_core.quoting import counted


class Robust:
    """For independent rows."""

    name = "HC3"
    cited = "HC3 standard errors (MacKinnon and White, 1985)"

    @property
    def label(self) -> str:
        return self.name

    def errors(self, fit: Any, rows: Ints, within: Within | None) -> tuple[Floats, float]:
        """Those of a statsmodels fit to these rows, and their degrees of freedom."""
        if within is None:
            return fit.HC3_se, fit.df_resid
        pulls = fit.model.pinv_wexog
        leverages = np.einsum("ij,ji->i", fit.model.exog, pulls) + within.leverages[rows]
        errors = np.linalg.norm(pulls * (fit.resid / np.maximum(1 - leverages, 1e-3)), axis=1)
        return errors, fit.df_resid - within.count()


@dataclass(frozen=True)
class ByCluster(Robust):
    name = "cluster-robust"
    cited = "cluster-robust standard errors"

    codes: Ints

    def errors(self, fit: Any, rows: Ints, within: Within | None) -> tuple[Floats, float]:
        groups = np.unique(self.codes[rows], return_inverse=True)[1]
        if not groups.any():
            return np.full(len(fit.params), np.nan), 1
        errors = fit.get_robustcov_results("cluster", groups=groups).bse
        return errors * inflation(fit, within.count(self.codes) if within else 0), groups.max()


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

    def errors(self, fit: Any, rows: Ints, within: Within | None) -> tuple[Floats, float]:
        periods = np.unique(self.periods[rows], return_inverse=True)[1]
        # Summing over equal times first lets the rows come in any order, and share a time.
        robust = fit.get_robustcov_results(
            "hac-groupsum", time=periods, maxlags=self.lags, use_correction="hac"
        )
        return robust.bse * inflation(fit, within.count() if within else 0), min(
            fit.df_resid, periods.max()
        )


def inflation(fit: Any, effects: int) -> float:
    """For the degrees of freedom that absorbed effects took, and that the fit does not know of."""
    return float(np.sqrt(fit.df_resid / max(fit.df_resid - effects, 1)))
