"""Predictions whose intervals follow the spread."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from npamp_core import arguments
from npamp_core.arrays import Floats, Ints
from npamp_core.dependence.choose import choose_dependence
from npamp_core.design.inputs.gather import as_table
from npamp_core.design.prepare import prepare_design
from npamp_core.design.structure import Design
from npamp_core.errors import InputError
from npamp_core.files.missing_codes import Codes
from npamp_core.mean.cross_fit import CrossFit
from npamp_core.mean.learner import Learner, LearnerFit, is_learner, with_gaps
from npamp_core.spread.covariates import FITTED_MEAN, Covariate, covariates_of
from npamp_core.spread.held_out import HeldOutSpread, deal_folds
from npamp_core.spread.new_rows import GivenColumns, NewRows, places_in, read_new_rows
from npamp_core.spread.regression import LogSpread
from npamp_core.spread.shapes import Shapes
from npamp_core.threads import single_blas_thread

_FOLDS = 10  # the fewer rows a fold takes, the closer its errors are to those of new rows
_DONORS = 20  # rows of the fit, whose cells stand in turn for a new row's gaps
_ENOUGH_ROWS = 50


@dataclass(frozen=True, eq=False, repr=False)
class SpreadModel:
    """A fitted mean and spread. Its methods take X with the columns that it was fitted on.

    A DataFrame's columns are found by name, and an array's by position. A row with a missing
    value gets a wider interval if the fit filled in its own gaps, or its learner takes gaps, and
    otherwise NaN. A level that the fit never saw counts as average, with a warning and
    a wider interval.

    Attributes
    ----------
    notes : tuple of str
        What was dropped, converted or set aside in the data that it was fitted on.
    covariates : tuple of str
        The columns that new rows need.
    levels : mapping
        Each factor's levels.

    Examples
    --------
    >>> import npamp_core as npamp
    >>> engel = npamp.load_example("engel").frame
    >>> model = npamp.fit_spread(engel[["income"]], engel["foodexp"])
    >>> poor, rich = model.predict_sd([[500], [2000]])
    >>> bool(rich > 3 * poor)
    True
    """

    _design: Design
    _given: GivenColumns
    _trend: CrossFit | LearnerFit
    _shapes: Shapes
    _spread: LogSpread
    _scaled: Floats  # the held-out errors over their held-out sizes, in rising order
    _donors: Ints
    _widens: bool  # for a row's gaps, unless those errors include what gaps cost

    @property
    def notes(self) -> tuple[str, ...]:
        return self._design.notes

    @property
    def covariates(self) -> tuple[str, ...]:
        return tuple(covariate.name for covariate in covariates_of(self._design))

    @property
    def levels(self) -> Mapping[str, tuple[str, ...]]:
        return {factor.name: factor.levels for factor in self._design.factors}

    def predict(self, X: Any) -> Floats:
        """The mean of the response, for each row of X."""
        return self._predicted(X)[0]

    def predict_sd(self, X: Any, *, weights: Any = None) -> Floats:
        """The standard deviation of the response about `predict`, for each row of X."""
        return np.asarray(self._mean_and_size(X, weights)[1] * np.sqrt(np.mean(self._scaled**2)))

    def predict_interval(
        self, X: Any, coverage: float = 0.9, *, weights: Any = None
    ) -> tuple[Floats, Floats]:
        """Conformal prediction intervals.

        Parameters
        ----------
        X : array or DataFrame
            The new rows.
        coverage : float
            The share of new responses that the intervals should hold.
        weights : array or number, optional
            Those of the new rows, in their order, if the model was fitted with weights.

        Returns
        -------
        low, high : ndarray
            Each end is missed about equally often, so skewed errors give lopsided intervals.
            Where the response was never negative, neither end is.
        """
        coverage, n = arguments.probability(coverage, "coverage"), len(self._scaled)
        beyond = (n + 1) * (1 - coverage) / 2  # held-out errors, at or past each end
        if beyond < 1 - 1e-9:
            needed = math.ceil((1 + coverage) / (1 - coverage) - 1e-9)
            raise InputError(
                f"A coverage of {coverage:g} needs at least {needed:,} rows, and the fit had "
                f"{n:,}. Choose {math.floor(1000 * (n - 1) / (n + 1)) / 1000:g} or less."
            )
        low, high = np.interp([beyond, n + 1 - beyond], np.arange(1, n + 1), self._scaled)
        mean, size = self._mean_and_size(X, weights)
        # A response that was never negative stays so. The floor leaves room below its least value.
        least = self._design.response.min()
        floor = least / 2 if least >= 0 else -np.inf
        return np.maximum(mean + low * size, floor), np.maximum(mean + high * size, 2 * floor)

    def _unweighted(self, size: Floats, weights: Any) -> Floats:
        if self._design.weights is None:
            if weights is None:
                return size
            raise InputError("The model was fitted without weights. Leave weights out.")
        try:
            values = np.broadcast_to(np.asarray(weights, dtype=np.float64), size.shape)
        except (TypeError, ValueError):
            values = np.zeros(1)
        if not (np.isfinite(values) & (values > 0)).all():
            raise InputError(
                "The model was fitted with weights. Give weights: a positive number for each of "
                f"the {len(size):,} new rows, or one for all."
            )
        return np.asarray(size / np.sqrt(values))

    def _mean_and_size(self, X: Any, weights: Any) -> tuple[Floats, Floats]:
        mean, size, doubt = self._predicted(X)
        return mean, np.hypot(self._unweighted(size, weights), doubt / np.std(self._scaled))

    def _predicted(self, X: Any) -> tuple[Floats, Floats, Floats]:
        """The mean, the errors' size, and how far the unknown cells could move the mean."""
        table, design, trend = as_table(X, "X")[0], self._design, self._trend
        new = read_new_rows(table, design, self._given)
        if isinstance(trend, LearnerFit):
            names = trend.learner.names
            inputs = with_gaps(table, places_in(table, self._given, names), names, new.codes)
            mean = trend.predict(inputs, new.incomplete)
        else:
            mean = trend.predict(new.columns)
            mean[new.incomplete & (not design.gaps)] = np.nan
        size, doubt, rows = self._size(new, np.nan_to_num(mean)), np.zeros(mean.size), new.uncertain
        if np.isfinite(mean[rows]).any():
            means, sizes = np.empty((2, _DONORS, np.count_nonzero(rows)))
            for k, donor in enumerate(self._donors.tolist()):
                completed = new.completed_from(design, donor)
                if isinstance(trend, LearnerFit):
                    means[k] = trend.predict_completed(inputs[rows], donor)
                else:
                    means[k] = trend.predict(completed.columns)
                sizes[k] = self._size(completed, means[k])
            size[rows] = np.sqrt(np.mean(sizes**2, axis=0))
            doubt[rows] = np.sqrt(np.mean((means - mean[rows]) ** 2, axis=0)) * self._widens
        return mean, np.where(np.isnan(mean), np.nan, size), doubt

    def _size(self, new: NewRows, mean: Floats) -> Floats:
        covariates = _with_fitted_mean(new.covariates, mean)
        return np.exp(self._spread.intercept + self._shapes.combine(covariates, self._spread.coef))

    def __repr__(self) -> str:
        n, p = self._design.matrix.shape
        return f"<SpreadModel of {self._design.response_name}: {n:,} rows, {p:,} columns>"


def fit_spread(
    X: Any,
    y: Any,
    *,
    mean: Any = "flexible",
    weights: Any = None,
    clusters: Any = None,
    time: Any = None,
    seed: int = 0,
    missing: str = "auto",
    missing_codes: Codes = (),
) -> SpreadModel:
    r"""Model the mean and the spread of a response, to predict new rows with intervals.

    Parameters
    ----------
    X : array or DataFrame
        A row for each observation, as for `analyze`. There may be more columns than rows.
    y : array or Series
        The response.
    mean : "flexible" or a learner
        Any object with `fit` and `predict` takes the place of npamp's own mean. It is copied.
    weights : array or str, optional
        Inverse variances, as for `analyze`. The model is then of the spread that they leave, and
        `predict_sd` and `predict_interval` need the new rows' weights.
    clusters, time : array or str, optional
        As for `analyze`. Whole clusters, or blocks of time, are held out together, so that the
        intervals suit a new cluster or a new stretch of time.
    seed : int
        Deals the folds.
    missing, missing_codes
        As for `analyze`.

    Returns
    -------
    SpreadModel
        With `predict`, `predict_sd` and `predict_interval`.

    Notes
    -----
    The mean $m$ is the verdict's flexible one, averaged over ten fits that each omit a fold. The
    size of the held-out errors follows a sparse gamma regression, $\log s(x) = \sum_j f_j(x_j) +
    g(m(x))$, in which each term is a slope, a U shape, a step or a factor's levels. The interval is
    $[m(x) + q_{\alpha/2} \, s(x),\ m(x) + q_{1 - \alpha/2} \, s(x)]$, where $q$ holds conformal
    quantiles of the errors over their sizes, both from fits that did not see the row. Reusing the
    folds makes the coverage approximate. It needs new rows that resemble the old ones.

    References
    ----------
    Lei, J., G'Sell, M., Rinaldo, A., Tibshirani, R. J. and Wasserman, L. (2018). Distribution-free
    predictive inference for regression. Journal of the American Statistical Association 113,
    1094–1111.

    Examples
    --------
    >>> import numpy as np
    >>> import npamp_core as npamp
    >>> rng = np.random.default_rng(0)
    >>> X = rng.normal(size=(3000, 10))
    >>> y = X[:, 0] + np.exp(0.5 * X[:, 1]) * rng.normal(size=3000)
    >>> low, high = npamp.fit_spread(X[:1000], y[:1000]).predict_interval(X[1000:])
    >>> round(float(np.mean((low <= y[1000:]) & (y[1000:] <= high))), 1)
    0.9
    """
    seed = arguments.whole_number(seed, "seed", 0)
    if not (is_learner(mean) or (isinstance(mean, str) and mean == "flexible")):
        raise InputError(f'mean is {mean!r}. Give "flexible", or an object with fit and predict.')
    design = prepare_design(
        X,
        y,
        weights=weights,
        clusters=clusters,
        time=time,
        missing=missing,
        missing_codes=missing_codes,
        in_the_mean=not is_learner(mean),
    ).with_a_spread()
    response = design.response
    precision = np.ones(len(response)) if design.weights is None else design.weights
    units, table = choose_dependence(design)[0].units, as_table(X, "X")[0]
    folds = deal_folds(units, np.abs(response - response.mean()), seed, _FOLDS)
    learnt, rows, widens = None, np.ones(response.size, np.bool_), True
    if is_learner(mean):
        learnt = LearnerFit.of(Learner.of(mean, X, design), folds)
        design = replace(design, notes=(*design.notes, *(c.reason for c in learnt.learner.choices)))
        # A learner misses more in rows with gaps, and that is no spread along a covariate.
        complete = learnt.learner.complete_rows()
        if widens := bool(complete.all() or complete.sum() >= _ENOUGH_ROWS):
            rows = complete
    with single_blas_thread():
        trend = learnt or CrossFit.of(design, folds)
        errors = ((response - trend.held_out) * np.sqrt(precision))[rows]
        covariates = _with_fitted_mean(covariates_of(design), trend.held_out)
        shapes, values = Shapes.learn([each.at(each.values[rows]) for each in covariates])
        spread = HeldOutSpread.fit(values, shapes.kind, errors, folds[rows])
    scaled = np.sort(errors / spread.size)
    in_order = np.flatnonzero(rows)[np.argsort(response[rows])]
    donors = in_order[np.linspace(0, in_order.size, 2 * _DONORS + 1)[1::2].astype(np.int64)]
    given = GivenColumns.of(table)
    return SpreadModel(design, given, trend, shapes, spread.whole, scaled, donors, widens)


def _with_fitted_mean(covariates: list[Covariate], mean: Floats) -> list[Covariate]:
    return [*covariates, Covariate(FITTED_MEAN, "fitted", mean)]
