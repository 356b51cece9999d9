"""A fit of the mean on rows that were made independent, and the way back to the user's rows."""

from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from npamp_core.arrays import Floats, row_blocks
from npamp_core.dependence.among_units import AmongUnits
from npamp_core.dependence.catalogue import declared_dependence
from npamp_core.dependence.differences import Differences
from npamp_core.dependence.gls import GlsTransform
from npamp_core.dependence.independent import Dependence
from npamp_core.dependence.series import InRowOrder, beside_the_sorting, neighbour_correlation
from npamp_core.design.ranks import go_one_way, unit_rows
from npamp_core.lazy import cached_property
from npamp_core.mean.absorbed import Beside
from npamp_core.mean.base import Curve, Mean, Regression
from npamp_core.mean.catalogue import linear
from npamp_core.mean.downweighting import Downweighted
from npamp_core.mean.linear import MeanFits, MeanModel
from npamp_core.mean.workspace import Workspace


@dataclass(frozen=True)
class MeanFit:
    curve: Curve
    dependence: Dependence
    gls: GlsTransform
    offset: float  # the mean of the mapped response, which the model does not see

    @cached_property
    def pieces(self) -> Differences | None:
        return self.dependence.pieces(self.curve.model.observed.residuals[0])

    @cached_property
    def model(self) -> MeanModel:
        """As resamples and scores take it."""
        model, within = self.curve.model, self.dependence.within
        if self.curve.row_weights is not None:
            model = Downweighted(model, self.curve.row_weights)
        return Beside(model, within, self.pieces) if within or self.pieces else model

    def on_rows(self, scores: Floats) -> Floats:
        """(B, n), from the scores of the model's residuals."""
        return self.pieces.shared(scores) if self.pieces else scores

    @property
    def errors(self) -> Floats:
        """The residuals, each times the root of its weight."""
        weights = self.dependence.design.weights
        return self.residuals if weights is None else self.residuals * np.sqrt(weights)

    @cached_property
    def among_units(self) -> AmongUnits | None:
        return self.dependence.among_units(self.errors)

    @property
    def terms(self) -> tuple[str, ...]:
        return self.curve.terms

    @property
    def is_sparse(self) -> bool:
        return self.curve.sparse_columns is not None

    @property
    def residuals(self) -> Floats:
        """On the user's rows, in the response's units, and centred."""
        residuals = self.gls.invert(self.curve.model.observed.residuals[0])
        return np.asarray(residuals - np.average(residuals, weights=self.dependence.design.weights))

    def held_out(self, fits: MeanFits) -> Floats:
        """(B, n): held-out fitted values on the user's rows, up to a constant."""
        if given := self.dependence.design.given:
            return np.broadcast_to(given.predictions, fits.held_out.shape)
        if not self.gls.steps:
            return fits.held_out
        centred = fits.held_out - fits.held_out.mean(axis=1, keepdims=True)
        level = self.offset - fits.residuals.mean(axis=1, keepdims=True)
        return self.gls.invert(centred + level) * (fits.nonzeros > 0)[:, None]


def fit_mean(
    workspace: Workspace, mean: Mean, seed: int, rows: Dependence | None = None
) -> MeanFit:
    """Unless `rows` are given, undeclared ones are checked for dependence in their order."""
    design, may_switch = workspace.design, rows is None
    rows = rows or declared_dependence(design)
    independent = rows.unit == "row"
    allowed_for = InRowOrder(design) if independent else rows

    # The response itself overstates the dependence. That is the safe side to start from: a fit
    # that ignored it would take part of it for the mean.
    @cache
    def wary_residuals() -> Floats:
        return _fit(workspace, linear, seed, allowed_for, design.response).residuals

    def neighbours_are_related(fit: MeanFit) -> bool:
        if neighbour_correlation(fit.model.observed.residuals[0], design):
            return True
        if not (fit.is_sparse and neighbour_correlation(beside_the_sorting(design), design)):
            return False
        # Among many slow covariates, a fit for independent rows finds some that mimic slow errors.
        roots = np.sqrt(1 if design.weights is None else design.weights)
        return bool(neighbour_correlation(wary_residuals() * roots, design))

    if independent:
        fit = _fit(workspace, mean, seed, rows, design.response)
        if (
            not may_switch
            or go_one_way(np.diff(design.response))
            or not neighbours_are_related(fit)
        ):
            return fit
        del fit
    fit = _fit(workspace, mean, seed, allowed_for, wary_residuals())
    if not fit.terms or fit.gls.clusters is not None:
        return fit
    residuals = fit.residuals  # the bends had passed for noise
    del fit  # each fit holds copies of the design
    return _fit(workspace, mean, seed, allowed_for, residuals)


def _fit(
    workspace: Workspace, mean: Mean, seed: int, rows: Dependence, residuals: Floats
) -> MeanFit:
    """`residuals` show how the rows depend on each other."""
    design, gls = workspace.design, rows.gls(residuals)
    if gls.steps:
        workspace = _mapped(workspace, gls)
    offset = float(workspace.design.response.mean())
    regression = Regression(design, gls, workspace, workspace.design.response - offset, seed)
    return MeanFit(mean(regression), rows, gls, offset)


def _mapped(workspace: Workspace, rows: GlsTransform) -> Workspace:
    """The regression that generalised least squares would run."""
    design, columns = workspace.design, np.empty(workspace.columns.shape)
    for block in row_blocks(len(columns), design.response.size):
        columns[block] = unit_rows(rows.without_intercept(workspace.columns[block]))
    return Workspace(
        replace(design, matrix=columns.T, response=rows.without_intercept(design.response))
    )
