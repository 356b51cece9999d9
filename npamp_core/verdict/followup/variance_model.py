"""A model of the spread that the user states: the table that goes into a paper."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
from scipy.linalg import qr
from scipy.special import stdtr, stdtrit

from npamp_core.arrays import Bools, Floats, Ints
from npamp_core.errors import InputError
from npamp_core.quoting import listed
from npamp_core.spread.log_linear import (
    LogLinearFit,
    fit_log_linear,
    jackknife,
    score_test,
    unit_sums,
)
from npamp_core.spread.ratio import CONFIDENCE
from npamp_core.verdict.followup.coefficients import (
    independent_columns,
    weighted_fit,
    why_no_table,
)
from npamp_core.verdict.outcome import Verdict

if TYPE_CHECKING:
    import pandas as pd

    from npamp_core.verdict.followup.variance_terms import Terms

_ROWS_FOR_A_TERM = 5


@dataclass(frozen=True, eq=False, repr=False)
class VarianceModel:
    r"""The logarithm of the errors' standard deviation, as a linear function of some terms.

    Attributes
    ----------
    terms : tuple of str
        With the intercept first.
    chosen : bool
        Whether the terms are the drivers that were found. The p-values then overstate the evidence.
    statistic, df, pvalue : float, int, float
        One test of all terms but the intercept.
    sd : ndarray
        Each row's fitted standard deviation.
    refits_mean : bool
        Whether the mean was fitted together with the spread. Beside a wide mean, absorbed effects
        or your own predictions, the analysis's residuals are taken as they are.
    left_out : int
        The rows that lack a value of some term, and so took no part in the fit.

    Notes
    -----
    The model is $y_i = x_i^\top \beta + \exp(z_i^\top \gamma) \, \varepsilon_i$, fitted by normal
    maximum likelihood, as by R's `gls(method = "ML")`. A slope of 0.1 multiplies the standard
    deviation by $e^{0.1}$. The standard errors are a jackknife's, over rows, clusters or blocks of
    time, so that they need no normal errors. The test of all terms is Koenker's score test.

    References
    ----------
    Harvey, A. C. (1976). Estimating regression models with multiplicative heteroscedasticity.
    Econometrica 44, 461–465.

    Examples
    --------
    >>> import npamp_core as npamp
    >>> engel = npamp.load_example("engel").frame
    >>> model = npamp.analyze_formula("foodexp ~ income", engel).variance_model("log(income)")
    >>> model.to_frame()["estimate"].round(1).to_dict()
    {'Intercept': -3.7, 'log(income)': 1.2}
    """

    terms: tuple[str, ...]
    chosen: bool
    statistic: float
    df: int
    pvalue: float
    sd: Floats
    refits_mean: bool
    left_out: int
    estimates: Floats
    se: Floats
    freedom: Floats
    mean_table: Callable[[], "pd.DataFrame"] = field(compare=False)

    def to_frame(self) -> "pd.DataFrame":
        """By term: `estimate`, `se`, a 95% interval from `low` to `high`, and `pvalue`."""
        import pandas as pd

        margins = stdtrit(self.freedom, (1 + CONFIDENCE) / 2) * self.se
        columns = {"estimate": self.estimates, "se": self.se}
        columns |= {"low": self.estimates - margins, "high": self.estimates + margins}
        columns["pvalue"] = 2 * stdtr(self.freedom, -np.abs(self.estimates / self.se))
        return pd.DataFrame(columns, pd.Index(self.terms, name="term"))

    def coefficients(self) -> "pd.DataFrame":
        """The mean's, under this variance: `estimate`, `se`, `robust_se` and their p-values.

        Raises
        ------
        InputError
            Where the analysis has no table of least-squares coefficients.
        """
        return self.mean_table()

    def summary(self) -> str:
        """The table and the test of all terms, as text."""
        from npamp_core.report.prose.variance_model import lines

        table = self.to_frame().to_string(float_format="{:.3g}".format, index_names=False)
        return "\n".join([*lines(self), table])

    def __repr__(self) -> str:
        return self.summary()

    def _repr_html_(self) -> str:
        from npamp_core.report.export.document import html_of
        from npamp_core.report.prose.variance_model import lines

        return html_of([*lines(self), self.to_frame()])


def fit_variance_model(verdict: Verdict, terms: "Terms", chosen: bool) -> VarianceModel:
    design, dependence = verdict.design.with_a_spread(), verdict.mean.dependence
    n, names = design.response.size, (*terms.names, *terms.of_the_fit)
    units = None if dependence.unit == "row" else dependence.units
    roots = np.ones(n) if design.weights is None else np.sqrt(design.weights)
    no_table = why_no_table(design) or "A family's coefficients follow its own variance." * bool(
        design.given
    )
    refits_mean = not (no_table or design.absorbed) and 2 * design.kept.size < n
    mean = (_LinearMean if refits_mean else _FixedMean)(verdict, roots, terms.known)
    used, plain = mean.used, mean.residuals(np.ones(np.count_nonzero(mean.used)))
    units = None if units is None else np.unique(units[used], return_inverse=True)[1]
    first = terms.at(mean.fitted(plain))[used]
    _refuse_bad_terms(names, first, units)
    # Centred columns of one size keep the steps well conditioned.
    centre, scale = np.append(0, first[:, 1:].mean(axis=0)), np.append(1, first[:, 1:].std(axis=0))
    fixed, back = (first - centre) / scale, np.diag(1 / scale)
    back[0] -= centre / scale

    def columns(left: Floats) -> Floats:
        return (terms.at(mean.fitted(left))[used] - centre) / scale if terms.of_the_fit else fixed

    fit = fit_log_linear(columns, mean.residuals, len(fixed))
    se, freedom = jackknife(fit, mean.held_out(fit, units), units, back)
    statistic, pvalue = score_test(fixed, plain, units)
    sd = np.exp(terms.at(mean.fitted(fit.residuals)) @ (back @ fit.coef)) / roots

    return VarianceModel(
        names,
        chosen,
        statistic,
        len(names) - 1,
        pvalue,
        sd,
        refits_mean,
        int(np.count_nonzero(~terms.known)),
        back @ fit.coef,
        se,
        freedom,
        partial(_mean_table, verdict, sd, no_table),
    )


def _mean_table(verdict: Verdict, sd: Floats, no_table: str) -> "pd.DataFrame":
    if no_table:
        raise InputError(no_table)
    return weighted_fit(verdict, sd**-2)


def _refuse_bad_terms(names: tuple[str, ...], columns: Floats, units: Ints | None) -> None:
    n, k = columns.shape
    if _ROWS_FOR_A_TERM * k > n:
        raise InputError(
            f"The variance model has {k:,} coefficients, which is too many for {n:,} rows. Give at "
            f"most {n // _ROWS_FOR_A_TERM:,}."
        )
    if units is not None and k > units.max():
        raise InputError(
            f"The variance model has {k:,} coefficients, which is too many for {units.max() + 1:,} "
            "clusters or blocks of time. Give fewer terms."
        )
    spans = np.ptp(columns, axis=0) <= 1e-12 * np.abs(columns).max(axis=0)
    if constant := [names[j] for j in np.flatnonzero(spans)[1:]]:
        raise InputError(f"The term {listed(constant)} is constant in these rows. Leave it out.")
    centred = columns[:, 1:] - columns[:, 1:].mean(axis=0)
    kept = independent_columns(qr(centred / np.linalg.norm(centred, axis=0), mode="raw")[1])
    if repeated := [name for j, name in enumerate(names[1:]) if j not in kept]:
        raise InputError(f"The other terms reproduce {listed(repeated)}. Leave it out.")


class _LinearMean:
    """The model as stated, by weighted least squares on the `used` rows. Residuals are times the
    roots of the weights."""

    def __init__(self, verdict: Verdict, roots: Floats, used: Bools) -> None:
        self.verdict, self.roots, self.used = verdict, roots[used], used
        X = verdict.design.stated_model()[1][used] * self.roots[:, None]
        X /= np.linalg.norm(X, axis=0) + 1e-300
        self.basis, triangle = qr(X, mode="economic", check_finite=False)
        if (kept := independent_columns(triangle)).size < X.shape[1]:
            self.basis = self.basis @ np.linalg.qr(triangle[:, kept])[0]
        y = verdict.design.response[used] * self.roots
        self.left = y - self.basis @ (y @ self.basis)

    def residuals(self, sd: Floats) -> Floats:
        scaled = self.basis / sd[:, None]
        change = np.linalg.solve(scaled.T @ scaled, (self.left / sd) @ scaled)
        return np.asarray(self.left - self.basis @ change)

    def fitted(self, residuals: Floats) -> Floats:
        """For all rows."""
        fitted = self.verdict.fitted.copy()
        fitted[self.used] = self.verdict.design.response[self.used] - residuals / self.roots
        return fitted

    def held_out(self, fit: LogLinearFit, units: Ints | None) -> Floats:
        """Each residual over its standard deviation, from a mean that did not see its unit. It is
        exact for single rows, and takes one leverage for all of a unit."""
        scaled, errors = self.basis / fit.sd[:, None], fit.residuals / fit.sd
        weights = scaled @ np.linalg.inv(scaled.T @ scaled)
        if units is None:
            return np.asarray(errors / (1 - np.einsum("ik,ik->i", weights, scaled)).clip(0.05))
        own = np.einsum("ik,ik->i", weights, unit_sums(scaled * errors[:, None], units)[units])
        leverages = np.bincount(units, own**2) / (np.bincount(units, own * errors) + 1e-300)
        return np.asarray(errors + own / (1 - leverages[units]).clip(0.05))


class _FixedMean:
    """The analysis's own residuals, allowing for their leverages."""

    def __init__(self, verdict: Verdict, roots: Floats, used: Bools) -> None:
        self.verdict, self.used = verdict, used & ~np.isnan(verdict.standardised)
        self.left = verdict.standardised[self.used] * np.sqrt(np.mean(roots**2))

    def residuals(self, sd: Floats) -> Floats:
        return np.asarray(self.left)

    def fitted(self, residuals: Floats) -> Floats:
        return self.verdict.fitted

    def held_out(self, fit: LogLinearFit, units: Ints | None) -> Floats:
        return fit.residuals / fit.sd
