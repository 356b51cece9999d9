"""The verdict's flexible mean as a predictor, with errors from rows that it did not see."""

from dataclasses import dataclass, replace

import numpy as np

from npamp_core.arrays import Bools, Floats, Ints
from npamp_core.dependence.structure import Dependence
from npamp_core.design.structure import Design
from npamp_core.mean.catalogue import flexible
from npamp_core.mean.fitted import fit_mean
from npamp_core.mean.prediction import Predictor
from npamp_core.mean.wide.ridge import Ridge
from npamp_core.mean.workspace import Workspace


@dataclass(frozen=True)
class _FoldMean:
    """A fit to some rows, on whose columns it has its own centres and scales."""

    varied: Bools
    center: Floats
    scale: Floats
    predictor: Predictor

    @classmethod
    def fit(cls, design: Design, rows: Bools) -> "_FoldMean":
        varied = np.ptp(design.matrix[rows], axis=0) > 1e-12
        design = design.with_columns(varied, "constant")
        columns = np.ascontiguousarray(design.matrix[rows].T)
        center = columns.mean(axis=1, keepdims=True)
        scale = np.linalg.norm(columns - center, axis=1, keepdims=True)
        own = replace(
            design,
            matrix=((columns - center) / scale).T,
            response=design.response[rows],
            factors=tuple(replace(factor, codes=factor.codes[rows]) for factor in design.factors),
            weights=None if design.weights is None else design.weights[rows],
        )
        fit = fit_mean(Workspace(own), flexible, Dependence(own))
        assert fit.curve.span is not None
        model, fitted = fit.curve.model, own.response - fit.residuals
        if isinstance(model, Ridge):  # whose residuals are those of other fits
            residuals = fit.gls.invert(model.y - model.fitted)
            fitted = own.response - residuals + np.average(residuals, weights=own.weights)
        elif own.weights is None:
            fixed = replace(fit.curve.span, surfaces=[])
            # Under skewed errors a robust centre drifts with the spread, and the mean does not.
            fitted += Predictor(fixed, own.matrix.T, fit.residuals).least_squares()
        return cls(varied, center, scale, Predictor(fit.curve.span, own.matrix.T, fitted))

    def __call__(self, columns: Floats) -> Floats:
        return self.predictor((columns[self.varied] - self.center) / self.scale)


@dataclass(frozen=True)
class CrossFit:
    held_out: Floats  # (n,): each row's prediction by the fit that left out its fold
    _means: tuple[_FoldMean, ...]

    @classmethod
    def of(cls, design: Design, folds: Ints) -> "CrossFit":
        held_out, means = np.empty(folds.size), []
        for fold in np.unique(folds):
            means.append(_FoldMean.fit(design, folds != fold))
            held_out[folds == fold] = means[-1](design.matrix[folds == fold].T)
        return cls(held_out, tuple(means))

    def predict(self, columns: Floats) -> Floats:
        """The mean of the folds' fits, which is steadier than any one choice of terms."""
        return np.asarray(np.mean([mean(columns) for mean in self._means], axis=0))
