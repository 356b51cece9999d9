"""The verdict's fit of the mean: on rows made independent, and bent where the data demand it."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from npamp_core.arrays import Floats, row_blocks
from npamp_core.design.prepare import Design
from npamp_core.fit.dependence import RowMap
from npamp_core.fit.flexible.bending import LinearPart, bend
from npamp_core.fit.flexible.candidates import Candidates
from npamp_core.fit.flexible.smoother import Smoother
from npamp_core.fit.mean import MeanFits, MeanModel, SparseMean
from npamp_core.inference.ranks import unit_rows
from npamp_core.inference.workspace import Workspace
from npamp_core.verdict.examine.dependence import (
    Dependence,
    neighbour_correlation,
    sorted_by_response,
)
from npamp_core.verdict.options import Options

_ROWS_FOR_ALL_COLUMNS = 4  # for each column, from which the mean needs no penalty


@dataclass(frozen=True)
class MeanFit:
    """`model` and `sparse_columns` are on the mapped rows."""

    model: MeanModel
    sparse_columns: Floats | None  # (p, n), unless the fit takes them all
    dependence: Dependence
    rows: RowMap
    offset: float  # the mean of the mapped response, which the model does not see
    terms: tuple[str, ...] = ()
    linear_part: Floats | None = None  # where there are terms

    @property
    def is_sparse(self) -> bool:
        return self.sparse_columns is not None

    @property
    def residuals(self) -> Floats:
        """On the user's rows, in the response's units, and centred."""
        residuals = self.rows.invert(self.model.observed.residuals[0])
        return np.asarray(residuals - np.average(residuals, weights=self.dependence.weights))

    def held_out(self, fits: MeanFits) -> Floats:
        """(B, n): held-out fitted values on the user's rows, up to a constant."""
        if not self.rows.steps:
            return fits.held_out
        centred = fits.held_out - fits.held_out.mean(axis=1, keepdims=True)
        level = self.offset - fits.residuals.mean(axis=1, keepdims=True)
        return self.rows.invert(centred + level) * (fits.nonzeros > 0)[:, None]


def fit_mean(
    workspace: Workspace, candidates: Candidates, options: Options, may_switch: bool = True
) -> MeanFit:
    """With `may_switch`, rows that are plainly dependent in their order count as a series."""
    design = workspace.design
    dependence = Dependence.declared(design)
    bends = candidates if options.mean == "flexible" else None
    independent = dependence.kind == "independent"
    allowed_for = Dependence.in_row_order(design) if independent else dependence

    # The response itself overstates the dependence. That is the safe side to start from: a fit
    # that ignored it would take part of it for the mean.
    @cache
    def wary_residuals() -> Floats:
        return _fit(workspace, allowed_for, design.response, None, options.seed).residuals

    if independent:
        fit = _fit(workspace, dependence, design.response, bends, options.seed)
        if not (may_switch and _is_a_series(design, fit, wary_residuals)):
            return fit
        del fit
    fit = _fit(workspace, allowed_for, wary_residuals(), bends, options.seed)
    if not fit.terms:
        return fit
    residuals = fit.residuals  # the bends had passed for noise
    del fit  # each fit holds copies of the design
    return _fit(workspace, allowed_for, residuals, bends, options.seed)


def _is_a_series(design: Design, fit: MeanFit, wary_residuals: Callable[[], Floats]) -> bool:
    if sorted_by_response(design.response):
        return False
    if neighbour_correlation(fit.model.observed.residuals[0]):
        return True
    if not (fit.is_sparse and neighbour_correlation(design.response)):
        return False
    # Among many slow covariates, a fit for independent rows finds some that mimic slow errors.
    roots = np.sqrt(1 if design.weights is None else design.weights)
    return bool(neighbour_correlation(wary_residuals() * roots))


def _takes_all_columns(workspace: Workspace) -> bool:
    p, n = workspace.columns.shape
    return n >= _ROWS_FOR_ALL_COLUMNS * p


def _fit(
    workspace: Workspace,
    dependence: Dependence,
    residuals: Floats,
    candidates: Candidates | None,
    seed: int,
) -> MeanFit:
    """`residuals` show how the rows depend on each other."""
    rows = dependence.row_map(residuals)
    if rows.steps:
        workspace = _mapped(workspace, rows)
    offset = float(workspace.design.response.mean())
    y = workspace.design.response - offset
    model: MeanModel
    if _takes_all_columns(workspace):
        basis, loadings = workspace.whitening.basis, workspace.whitening.loadings
        workspace.refuse_exact_fit(y - (basis @ y) @ basis, y)
        model = Smoother.fit(basis, y)
        linear = LinearPart(workspace.columns, basis, loadings)
    else:
        model = SparseMean.fit(workspace.columns, y, seed)
        workspace.refuse_exact_fit(model.observed.residuals, y)
        linear = LinearPart.of_sparse(model)
    sparse_columns = None if linear.sparse is None else workspace.columns
    fit = MeanFit(model, sparse_columns, dependence, rows, offset)
    bent = None if candidates is None else bend(linear, y, candidates, rows, seed)
    if bent is None:
        return fit
    workspace.refuse_exact_fit(bent.model.observed.residuals, y, bent.terms)
    return replace(fit, model=bent.model, terms=bent.terms, linear_part=bent.linear_part)


def _mapped(workspace: Workspace, rows: RowMap) -> Workspace:
    """The regression that generalised least squares would run."""
    design, columns = workspace.design, np.empty(workspace.columns.shape)
    for block in row_blocks(len(columns), design.response.size):
        columns[block] = unit_rows(rows.without_intercept(workspace.columns[block]))
    return Workspace(
        replace(design, matrix=columns.T, response=rows.without_intercept(design.response))
    )
