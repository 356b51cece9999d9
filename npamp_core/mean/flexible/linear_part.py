"""The linear fit that every mean starts from, as the search for nonlinear terms sees it."""

from dataclasses import dataclass, replace
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.linalg import norm

from npamp_core.arrays import Bools, Floats, Ints, row_blocks
from npamp_core.choice import Choice
from npamp_core.dependence.gls import GlsTransform
from npamp_core.design.effects.within import Within
from npamp_core.mean.base import Curve, Regression
from npamp_core.mean.flexible.selection import Terms
from npamp_core.mean.linear import MeanModel
from npamp_core.mean.prediction import Index, Predictor, Span
from npamp_core.mean.smoother import Smoother, extended
from npamp_core.mean.wide.ridge import Ridge
from npamp_core.mean.workspace import ROWS_FOR_A_COLUMN

_METHOD = "a robust, flexible fit"
_MOVES_THE_MEAN = 1.0  # in standard errors: the size of a shrunk slope whose column may bend
_LEADERS = 3  # whose correlated columns join them in a surface
_MOST_CORRELATED = 10
_CORRELATED_SHARE = 0.25  # of the first leader's importance
_NEARLY_ALL = 0.9  # a correlation with the whole fit
_ONE_COLUMN = 0.97  # a correlation with the fitted mean, from which that is no new direction


class Finished(NamedTuple):
    model: MeanModel
    linear_part: Floats
    leverages: Floats  # in the nonlinear terms
    span: Span


@dataclass(frozen=True)
class Unshrunk:
    """Huber's fit on all columns. Terms extend its basis."""

    regression: Regression
    start: Smoother

    @property
    def rows(self) -> GlsTransform:
        return self.regression.gls

    @property
    def curve(self) -> Curve:
        return Curve(self.start, "", span=self._span)

    @property
    def choice(self) -> Choice:
        reason = f"There are at least {ROWS_FOR_A_COLUMN} rows for each column."
        return Choice("linear part", "Huber's robust fit on all columns", reason)

    @property
    def slopes(self) -> Floats:
        return self._slopes(self.start)

    def covariates(self, chosen: list[int]) -> Floats:
        return self.regression.workspace.columns[:0]

    def importance(self, fit: Smoother) -> Floats:
        """How much of the fit each column carries beyond the others."""
        sizes = norm(self.regression.workspace.whitening.loadings, axis=0)
        return np.asarray(np.abs(self._slopes(fit)) / (sizes + 1e-300))

    def surface_inputs(self, importance: Floats, leading: Ints) -> tuple[Ints, Floats]:
        """The columns that a surface may follow, and their importance."""
        inputs = leading[importance[leading] > 0]
        return inputs, importance[inputs]

    def index(self, fit: Smoother) -> Index | None:
        columns = self.regression.design.matrix.T
        if len(columns) < 2:
            return None
        along = self.rows.invert(self._linear(fit))
        line = Predictor(self._span, columns, along - along.mean())
        return Index(line.values, line)

    def fitted(self, fit: Smoother) -> Floats:
        return self.rows.invert(fit.y - fit.residuals)

    def again(self, fit: Smoother, terms: Terms) -> tuple["Unshrunk", Smoother]:
        return self, fit

    def finished(self, fit: Smoother, terms: Terms) -> Finished:
        leverages = fit.leverages - self.start.leverages
        return Finished(replace(fit, method=_METHOD), self._linear(fit), leverages, self._span)

    @property
    def _span(self) -> Span:
        return Span(list(range(len(self.regression.workspace.columns))))

    def _linear(self, fit: Smoother) -> Floats:
        return np.asarray((self.start.basis @ (fit.y - fit.residuals)) @ self.start.basis)

    def _slopes(self, fit: Smoother) -> Floats:
        loadings = self.regression.workspace.whitening.loadings
        return np.asarray((self.start.basis @ (fit.y - fit.residuals)) @ loadings)


@dataclass(frozen=True)
class Shrunk:
    """An adaptive ridge. Terms are fitted beside it by generalised least squares: on rows that
    its hat matrix has whitened."""

    regression: Regression
    ridge: Ridge

    @property
    def rows(self) -> GlsTransform:
        gls = self.regression.gls
        return replace(gls, steps=(*gls.steps, self.ridge.hat))

    @property
    def start(self) -> Smoother:
        y = self.regression.y
        return Smoother.fit(np.empty((0, y.size)), self.ridge.hat.apply(y))

    @property
    def curve(self) -> Curve:
        return Curve(self.ridge, "", self._columns, span=self._span(self.ridge, []))

    @property
    def choice(self) -> Choice:
        reason = (
            f"There are fewer than {ROWS_FOR_A_COLUMN} rows for each column, so the slopes are "
            "shrunk, and each residual is that of a fit to the other rows."
        )
        return Choice("linear part", "a robust, adaptive ridge regression", reason)

    @property
    def slopes(self) -> Floats:
        """Of the columns that stand out."""
        return np.asarray(self.ridge.slopes(self.regression.workspace.spectrum) * self._strong)

    def covariates(self, chosen: list[int]) -> Floats:
        return self.ridge.hat.apply(self._columns[chosen])

    def importance(self, fit: Smoother) -> Floats:
        """Of the columns that stand out beside the others."""
        return np.asarray(self.ridge.prior.strengths * self._strong * fit.residuals.std())

    def surface_inputs(self, importance: Floats, leading: Ints) -> tuple[Ints, Floats]:
        """The ridge keeps one of several correlated covariates, but the mean may bend in all.
        They are chosen for that correlation: one with the response would pass for a surface."""
        inputs = np.argsort(-importance, kind="stable")[: np.count_nonzero(importance)]
        if inputs.size:
            # The covariates of terms can tie, and the order of the columns must not decide.
            leaders = np.flatnonzero(importance > (1 - 1e-9) * importance[inputs[:_LEADERS][-1]])
            scores = self.regression.design.scores
            z = np.abs(scores @ scores[leaders].T).max(axis=1) * np.sqrt(scores.shape[1])
            z[inputs] = 0.0
            nearest = np.argsort(-z, kind="stable")[:_MOST_CORRELATED]
            joining = nearest[z[nearest] > np.sqrt(2 * np.log(z.size * leaders.size))]
            inputs = np.concatenate([inputs, joining])
            importance = np.maximum(importance, (z > 0) * _CORRELATED_SHARE * importance.max())
        inputs = inputs[np.argsort(-importance[inputs], kind="stable")]
        return inputs, importance[inputs]

    def index(self, fit: Smoother) -> Index | None:
        """That of the columns that stand out, if they are nearly all of the fit. Otherwise it is
        held out: a fit that follows its own row's error would find a bend in skewed errors."""
        values, columns = self._held_out, self.regression.design.matrix.T
        slopes = self._in_own_units(self.ridge.slopes(self.regression.workspace.spectrum))
        strong = slopes * self._strong
        if strong @ columns @ values > _NEARLY_ALL * norm(strong @ columns) * norm(values):
            values, slopes = strong @ columns, strong
        if np.abs(columns @ values).max() >= _ONE_COLUMN * norm(values):
            return None
        return Index(values, lambda new: np.asarray(slopes @ new))

    def fitted(self, fit: Smoother) -> Floats:
        return np.asarray(self._held_out + self.rows.invert(fit.y - fit.residuals))

    def again(self, fit: Smoother, terms: Terms) -> tuple["Shrunk", Smoother]:
        """The terms had hidden weak slopes from the ridge, and let in false ones."""
        before, workspace, y = self.ridge.hat, self.regression.workspace, self.regression.y
        rest = y - before.invert(fit.y - fit.residuals)
        ridge = Ridge.fit(workspace.spectrum, rest - rest.mean(), before.freedom)
        terms.columns = list(ridge.hat.apply(before.invert(np.array(terms.columns))))
        part = Shrunk(self.regression, ridge)
        added = np.vstack([*terms.columns, part.covariates(terms.parents)])
        return part, Smoother.fit(extended(fit.basis[:0], added), ridge.hat.apply(y))

    def finished(self, fit: Smoother, terms: Terms) -> Finished:
        before, y = self.ridge, self.regression.y
        hat = before.hat.beside(fit.basis * np.sqrt(fit.shares)[:, None])
        curve = before.hat.invert(fit.y - fit.residuals)
        start = before.hat.invert(fit.y - fit.residuals + fit.residuals.clip(-fit.limit, fit.limit))
        ridge = replace(Ridge.robust(hat, before.prior, y, start, fit.huber), method=_METHOD)
        parents = self._columns[terms.parents].T
        bends = curve - parents @ np.linalg.lstsq(parents, curve)[0]
        linear_part = y - bends - ridge.observed.residuals[0]
        return Finished(ridge, linear_part, fit.leverages, self._span(ridge, terms.parents))

    @property
    def _columns(self) -> Floats:
        return self.regression.workspace.columns

    @property
    def _held_out(self) -> Floats:
        values = self.regression.gls.invert(self.ridge.observed.held_out[0])
        return np.asarray(values - values.mean())

    @property
    def _strong(self) -> Bools:
        return self.ridge.prior.strengths > _MOVES_THE_MEAN

    def _span(self, ridge: Ridge, parents: list[int]) -> Span:
        return Span(
            parents, slopes=self._in_own_units(ridge.slopes(self.regression.workspace.spectrum))
        )

    def _in_own_units(self, slopes: Floats) -> Floats:
        """The transform of the rows gave each column a new unit."""
        design, gls = self.regression.design, self.regression.gls
        if gls.steps:
            for block in row_blocks(*self._columns.shape):
                mapped = gls.without_intercept(design.matrix.T[block])
                slopes[block] /= np.einsum("ji,ji->j", mapped, self._columns[block]) + 1e-300
        return slopes


LinearPart: TypeAlias = Unshrunk | Shrunk


def fit_linear_part(regression: Regression) -> LinearPart:
    projections = [step for step in regression.gls.steps if isinstance(step, Within)]
    effects = max(round(sum(float(step.leverages.sum()) for step in projections)), 1)
    rows = regression.gls.distinct_rows or regression.y.size
    fit = regression.workspace.fit_mean(regression.y, free=rows - effects)
    return Shrunk(regression, fit) if isinstance(fit, Ridge) else Unshrunk(regression, fit)
