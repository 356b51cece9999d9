"""Counts and other families: each response becomes its randomised quantile residual (Dunn and
Smyth, 1996), which is standard normal in every row if the fitted law is right."""

import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import statsmodels.api as sm
from scipy import linalg, stats
from statsmodels.discrete import discrete_model as discrete

from npamp_core.arrays import Bools, Floats, Ints
from npamp_core.choice import Choice
from npamp_core.design.models.laws import BINARY_MODELS, Law
from npamp_core.design.structure import Design, FamilyCoefficients, Given
from npamp_core.errors import InputError
from npamp_core.lazy import cached_property
from npamp_core.quoting import quoted

MODELS = (
    *(sm.GLM, discrete.Poisson, discrete.NegativeBinomial, discrete.NegativeBinomialP),
    *BINARY_MODELS,
)
_ROWS_FOR_A_COEFFICIENT = 4
_LEVEL = 0.1  # of the overall dispersion. Allowing for one that is not there costs little
_NO_VARIANCE, _LITTLE_VARIANCE = 1e-8, 1e-2


@dataclass(frozen=True)
class FamilyFit:
    """A fit of statsmodels, whose parameters `to_terms` turns into those of the `regressors`."""

    fit: Any
    names: Sequence[str]
    regressors: Floats  # (n, k)
    to_terms: Floats  # (k, r)

    @cached_property
    def law(self) -> Law:
        return Law.of(self.fit)

    @cached_property
    def roots(self) -> Floats:
        """Of the working weights, without the dispersion."""
        model, mean = self.fit.model, np.asarray(self.fit.predict(), np.float64)
        link = getattr(getattr(model, "family", model), "link", sm.families.links.Log())
        counts = self.law.mean / np.where(mean == 0, 1, mean)  # trials or weights
        scale = 1.0 if self.law.step else self.fit.scale
        return np.asarray(
            counts / link.deriv(mean) * np.sqrt(scale / self.law.variance.clip(1e-300))
        )

    @cached_property
    def bread(self) -> Floats:
        """(r, r): the inverse of the information, within any constraints."""
        columns = self.fit.model.exog * self.roots[:, None]
        free = np.eye(columns.shape[1])
        if (constraints := getattr(self.fit, "constraints", None)) is not None:
            free = linalg.null_space(np.atleast_2d(constraints.coefs)).round(14)
        free = free / (np.linalg.norm(columns @ free, axis=0) + 1e-300)
        return np.asarray(free @ linalg.pinvh((columns @ free).T @ (columns @ free)) @ free.T)

    @cached_property
    def leverages(self) -> Floats:
        columns = self.fit.model.exog * self.roots[:, None]
        return np.asarray(np.sum(columns @ self.bread * columns, axis=1))

    def rows_without_errors(self) -> Bools:
        """Those whose fitted mean is 0, or runs to it as far as the optimiser went (separation),
        and those that a coefficient of their own reproduces."""
        law = self.law
        if law.is_two_valued:
            return np.zeros(law.y.size, np.bool_)
        near = bool(law.step) & (np.abs(law.y - law.mean) < _LITTLE_VARIANCE)
        near &= law.variance < _LITTLE_VARIANCE
        certain = near & (law.variance < _NO_VARIANCE)
        if near.any():
            X = self.regressors / (np.abs(self.regressors).max(axis=0) + 1e-300)
            certain |= near & (np.abs(X @ _unseen(X[~near])) > 1e-6).any(axis=1)
        return np.asarray(certain | (self.leverages > 1 - 1e-6))

    def coefficients(self, rows: Ints) -> FamilyCoefficients:
        fit, exog, turn = self.fit, self.fit.model.exog, self.to_terms
        params, r = np.asarray(fit.params), exog.shape[1]
        scale = {"scale": 1.0} if isinstance(fit.model, sm.GLM) else {}
        scores = np.sum(fit.model.score_obs(params, **scale)[:, :r] * exog, axis=1)
        residuals = scores / (np.sum(exog**2, axis=1) * self.roots + 1e-300)
        bread = turn @ self.bread @ turn.T
        estimates, variances = turn @ params[:r], np.diag(bread) * fit.scale
        if not scale and fit.cov_type == "nonrobust" and fit.normalized_cov_params is not None:
            variances = np.diag(turn @ np.asarray(fit.cov_params())[:r, :r] @ turn.T)
        unknown = np.asarray(~turn.any(axis=1))
        if not hasattr(fit, "constraints"):
            X = self.regressors[rows][:, ~unknown]
            unseen = _unseen(X / (np.abs(X).max(axis=0) + 1e-300))
            unknown[~unknown] = (np.abs(unseen) > 1e-6).any(axis=1)
        estimates, se = np.where(unknown, np.nan, [estimates, np.sqrt(variances.clip(0))])
        columns = (self.regressors * self.roots[:, None])[rows].T
        return FamilyCoefficients(tuple(self.names), estimates, se, bread, columns, residuals[rows])


def _unseen(X: Floats) -> Floats:
    """The directions of the coefficients that move none of these rows."""
    return np.asarray(linalg.null_space(np.linalg.qr(X, mode="r"), 1e-9))


def family_design(design: Design, prepare_without: Callable[[Ints], Design], seed: int) -> Design:
    """For the keyword `family`. `prepare_without` gives the design again without some rows."""
    fit = _fitted(design, design.keywords["family"])
    if (lost := fit.rows_without_errors()).any():
        assert design.rows is not None
        design = prepare_without(design.rows[lost])
        fit = _fitted(design, design.keywords["family"])
    return with_family(design, fit, seed, np.arange(design.response.size))


def _fitted(design: Design, family: str) -> FamilyFit:
    """The model as stated, with the family's usual link."""
    (names, X), y, name = design.stated_model(), design.response, quoted(design.response_name)
    if design.weights is not None or design.absorbed or design.given:
        raise InputError(
            "A family cannot be combined with weights, absorbed effects or predictions. Leave "
            "those out, and write the effects as factors."
        )
    if len(y) < _ROWS_FOR_A_COEFFICIENT * X.shape[1]:
        raise InputError(
            f"{len(y):,} rows are too few for a {family} model with {X.shape[1]:,} coefficients. "
            "Choose fewer covariates, or no family."
        )
    allowed = {"gamma": y > 0, "binomial": (y == 0) | (y == 1)}.get(family, (y >= 0) & (y % 1 == 0))
    if not allowed.all():
        needs = {"gamma": "positive numbers", "binomial": "0 and 1"}.get(family, "counts")
        raise InputError(
            f"The {family} family takes {needs}, and {name} holds {y[~allowed][0]:g}. Choose "
            "another family, or none."
        )
    # The same model in orthogonal columns, without those that earlier ones reproduce
    kept = np.abs(np.diag(np.linalg.qr(X, mode="r"))) > 1e-9 * np.linalg.norm(X, axis=0)
    to_terms = np.zeros((kept.size, kept.sum()))
    to_terms[kept] = np.linalg.inv(np.linalg.qr(X[:, kept], mode="r")) * np.sqrt(len(y))
    laws = {"gamma": sm.families.Gamma(sm.families.links.Log()), "binomial": sm.families.Binomial()}
    basis, law = X @ to_terms, laws.get(family, sm.families.Poisson())
    with warnings.catch_warnings(action="ignore"):
        fit = sm.GLM(y, basis, law, offset=design.stated.offset).fit()
        if family == "negative_binomial":
            model = sm.NegativeBinomial(y, basis, offset=design.stated.offset)
            fit = model.fit([*fit.params, 0.5], maxiter=500, disp=0)
    if not np.isfinite(fit.predict()).all():
        raise InputError(f"The {family} model of {name} could not be fitted. Choose fewer terms.")
    return FamilyFit(fit, names, X, to_terms)


def with_family(design: Design, fitted: FamilyFit, seed: int, rows: Ints) -> Design:
    """`rows` are the design's, among those of the fit."""
    law, fit, choices = fitted.law, fitted.fit, design.choices
    # The shares go by the rows' own values, so that their order plays no part.
    order = np.lexsort((law.y, *fitted.regressors.T))
    shares = np.random.default_rng([seed, order.size, 1]).random(order.size)[np.argsort(order)]
    residuals, dispersion = law.quantile_residuals(shares)[rows], None
    leverages, is_scaled = fitted.leverages[rows], bool(law.step and fit.scale != 1)
    if law.has_fixed_dispersion and not law.is_two_valued:
        dispersion = _dispersion(law, rows, residuals, rows.size - leverages.sum())
        if is_scaled or dispersion[1] <= _LEVEL:
            over = dispersion[0] > 1
            residuals = law.with_dispersion(over).quantile_residuals(shares)[rows]
            choices += (_dispersion_choice(law.name, dispersion[0], is_scaled),)
    # Fitting shrinks a residual, but for the part that is due to the random shares.
    shrunk = leverages * (1 - law.step / (1 + 12 * law.variance[rows]))
    given = Given(
        np.asarray(fit.predict(), np.float64)[rows],
        f"The errors were the randomised quantile residuals (Dunn and Smyth, 1996) of a {law.name} "
        "regression.",
        "family",
        design.response,
        law=law.name,
        dispersion=dispersion,
        is_scaled=is_scaled,
        two_valued=law.is_two_valued,
        coefficients=fitted.coefficients(rows),
    )
    residuals /= np.sqrt(1 - shrunk.clip(max=0.9))
    return design.changed(response=residuals, given=given, choices=choices)


def _dispersion(law: Law, rows: Ints, residuals: Floats, freedom: float) -> tuple[float, float]:
    """Pearson's ratio, and a p-value from the quantile residuals."""
    pearson = (law.y - law.mean)[rows] ** 2 / law.variance[rows].clip(1e-300)
    # Fitting takes fewer degrees of freedom from randomised residuals than from plain ones.
    squares = residuals @ residuals
    tail = min(stats.chi2.sf(squares, rows.size), stats.chi2.cdf(squares, freedom))
    return float(pearson.sum() / freedom), min(2 * float(tail), 1.0)


def _dispersion_choice(law: str, ratio: float, is_scaled: bool) -> Choice:
    found = f"The variance is {ratio:.3g} times that of a {law} law"
    return Choice(
        "dispersion",
        "one for all rows",
        f"{'The model has a scale' if is_scaled else found}, so the test asks whether the "
        "dispersion differs between rows.",
        'family="negative_binomial"' if law == "Poisson" and ratio > 1 else "",
    )
