"""A fit of the mean on rows that were made independent, and the way back to the user's rows."""

from dataclasses import dataclass, replace

import numpy as np

from npamp_core.arrays import Floats, row_blocks
from npamp_core.dependence.among_units import AmongUnits, among_units
from npamp_core.dependence.gls import GlsTransform
from npamp_core.dependence.structure import Dependence
from npamp_core.design.ranks import unit_rows
from npamp_core.lazy import cached_property
from npamp_core.mean.absorbed import Beside
from npamp_core.mean.base import Curve, Mean, Regression
from npamp_core.mean.catalogue import linear
from npamp_core.mean.downweighting import Downweighted
from npamp_core.mean.linear import MeanFits, MeanModel
from npamp_core.mean.smoother import Smoother
from npamp_core.mean.workspace import Workspace

_WILD = 3.0  # times Huber's limit


@dataclass(frozen=True)
class MeanFit:
    curve: Curve
    dependence: Dependence
    gls: GlsTransform
    whitening: GlsTransform  # its last steps, from the weighted errors to uncorrelated ones
    offset: float  # the mean of the transformed response, which the model does not see

    @cached_property
    def model(self) -> MeanModel:
        """As resamples and scores take it."""
        model, within = self.curve.model, self.dependence.within
        if self.curve.row_weights is not None:
            model = Downweighted(model, self.curve.row_weights)
        return Beside(model, within) if within else model

    @property
    def errors(self) -> Floats:
        """The residuals, each times the root of its weight."""
        return self.weighted(self.residuals)

    def weighted(self, residuals: Floats) -> Floats:
        weights = self.dependence.design.weights
        return residuals if weights is None else residuals * np.sqrt(weights)

    @cached_property
    def among_units(self) -> AmongUnits | None:
        return among_units(self.dependence, self.errors)

    @property
    def terms(self) -> tuple[str, ...]:
        return self.curve.terms

    @property
    def is_sparse(self) -> bool:
        return self.curve.sparse_columns is not None

    @property
    def residuals(self) -> Floats:
        """On the user's rows, in the response's units, and centred."""
        model = self.curve.model
        residuals = model.observed.residuals[0]
        # A robust fit leaves skewed errors off centre, by as much as their spread differs. So what
        # is reported ends with a step of least squares.
        if isinstance(model, Smoother):
            free = model.basis[model.shares == 1]
            residuals = residuals - (free @ residuals) @ free
        residuals = self.gls.invert(residuals - residuals.mean())
        return np.asarray(residuals - np.average(residuals, weights=self.dependence.design.weights))

    @property
    def robust_residuals(self) -> Floats:
        """Without that last step, in which an outlier moves the fit of every row of its level."""
        model = self.curve.model
        residuals = model.observed.residuals[0]
        if isinstance(model, Smoother):
            # Huber's few steps start from least squares, and need a wild value pulled in first.
            excess = residuals - residuals.clip(-_WILD * model.limit, _WILD * model.limit)
            residuals = model.refit((model.y - excess)[None]).residuals[0] + excess
        return self.gls.invert(residuals)

    def held_out(self, fits: MeanFits) -> Floats:
        """(B, n): held-out fitted values on the user's rows, up to a constant."""
        if given := self.dependence.design.given:
            return np.broadcast_to(given.predictions, fits.held_out.shape)
        if not self.gls.steps:
            return fits.held_out
        centred = fits.held_out - fits.held_out.mean(axis=1, keepdims=True)
        level = self.offset - fits.residuals.mean(axis=1, keepdims=True)
        return self.gls.invert(centred + level) * (fits.nonzeros > 0)[:, None]


def fit_mean(workspace: Workspace, mean: Mean, dependence: Dependence) -> MeanFit:
    """By feasible generalised least squares, where the rows are dependent."""
    response = workspace.design.response
    if not dependence.gls_is_estimated:
        return _fit(workspace, mean, dependence, response)
    # The response itself overstates the dependence. That is the safe side to start from: a fit
    # that ignored it would take part of it for the mean.
    residuals = _fit(workspace, linear, dependence, response).residuals
    fit = _fit(workspace, mean, dependence, residuals)
    if not fit.terms or dependence.serial or dependence.design.unit:
        return fit
    residuals = fit.residuals  # the bends had passed for noise
    del fit  # each fit holds copies of the design
    return _fit(workspace, mean, dependence, residuals)


def _fit(workspace: Workspace, mean: Mean, dependence: Dependence, residuals: Floats) -> MeanFit:
    """`residuals` show how the rows depend on each other."""
    design, (gls, whitening) = workspace.design, dependence.gls(residuals)
    if gls.steps:
        workspace = _mapped(workspace, gls)
    offset = float(workspace.design.response.mean())
    regression = Regression(design, gls, workspace, workspace.design.response - offset)
    return MeanFit(mean(regression), dependence, gls, whitening, offset)


def _mapped(workspace: Workspace, rows: GlsTransform) -> Workspace:
    """The regression that generalised least squares would run."""
    design, columns = workspace.design, np.empty(workspace.columns.shape)
    for block in row_blocks(len(columns), design.response.size):
        columns[block] = unit_rows(rows.without_intercept(workspace.columns[block]))
    return Workspace(
        replace(design, matrix=columns.T, response=rows.without_intercept(design.response))
    )
