"""From a linear fit of the mean to one with the terms and the surface that the data demand."""

from dataclasses import replace

import numpy as np

from npamp_core.arrays import Floats
from npamp_core.mean.base import Curve, Regression
from npamp_core.mean.flexible.backfit import Backfit
from npamp_core.mean.flexible.candidates import Candidates
from npamp_core.mean.flexible.linear_part import LinearPart
from npamp_core.mean.flexible.selection import Terms
from npamp_core.mean.flexible.smoother import Smoother, extended
from npamp_core.mean.flexible.surface import Places, with_surface
from npamp_core.mean.linear import MeanModel, SparseMean
from npamp_core.mean.prediction import Predictor, Span
from npamp_core.quoting import listed

_PASSES = 4
_FEWEST_SPARE_ROWS = 20
_MOST_INPUTS = 12
_DISTRUST = 5  # the power of one less the bends' leverage that is a row's say
_NO_NOISE = 1e-6  # residual spread over that of y


def bend(linear: LinearPart, regression: Regression) -> Curve | None:
    """None where the linear fit will do."""
    y, rows, seed = regression.y, regression.gls, regression.seed
    if rows.spare_rows(linear.basis) < _FEWEST_SPARE_ROWS:
        return None
    candidates, terms = Candidates.of(regression.design), Terms(rows)
    fit = Smoother.fit(linear.basis, y)
    for _ in range(_PASSES):
        fitted, pull = y - fit.residuals, rows.transposed(fit.pull)
        importance = linear.importance(fit)
        for covariates in terms.families.values():
            importance[list(covariates)] += 0.5 * importance.max() + 1e-9 * y.std()
        leading = candidates.leading(importance, pull)
        index = None
        if np.count_nonzero(importance) > 1:
            along = rows.invert((linear.basis @ fitted) @ linear.basis)
            index = Predictor(Span(linear.used), candidates.columns, along - along.mean())
        before = len(terms.columns)
        families = candidates.families(leading, importance > 0, index, pull)
        fit = terms.grow(fit, families, linear.columns)
        if len(terms.columns) == before or fit.residuals.std() < _NO_NOISE * y.std():
            break
        if linear.sparse is not None:
            linear, fit = _chosen_again(linear, fit, terms, seed)

    words, inputs = list(terms.families), leading[importance[leading] > 0][:_MOST_INPUTS]
    span = Span([*linear.used, *terms.parents], terms.features)
    if inputs.size and fit.residuals.std() >= _NO_NOISE * y.std():
        # Rows are near where their covariates are: weighted by their importance, or all alike.
        weights = np.sqrt(importance[inputs] / importance[inputs].max())
        ways = [weights, np.ones(inputs.size)][: inputs.size]
        places = Places(inputs, candidates.columns[inputs], candidates.scores[inputs])
        if found := with_surface(fit, places, ways, rows, known_to_bend=bool(words)):
            (fit, span.surface), design = found, candidates.design
            names = listed([design.names[j] for j in design.kept[inputs]], 3)
            words.append(f"a smooth {'surface' if inputs.size > 1 else 'curve'} in {names}")
    if not words:
        return None
    model, linear_part, row_weights = _finished(fit, linear, seed)
    regression.workspace.refuse_exact_fit(model.observed.residuals, y, words)
    if isinstance(model, Backfit):
        span.columns += np.flatnonzero(model.sparse.coef).tolist()
    return Curve(model, "", None, tuple(words), linear_part, span, row_weights)


def _chosen_again(
    linear: LinearPart, fit: Smoother, terms: Terms, seed: int
) -> tuple[LinearPart, Smoother]:
    """The bends had hidden weak effects from the sparse fit, and let in false ones."""
    bends, y = fit.basis[len(linear.basis) :], fit.y
    curve = (bends @ (y - fit.residuals)) @ bends
    linear = LinearPart.of_sparse(SparseMean.fit(linear.columns, y - curve, seed))
    added = np.vstack([*terms.columns, linear.columns[terms.parents]])
    return linear, Smoother.fit(extended(linear.basis, added), y)


def _finished(fit: Smoother, linear: LinearPart, seed: int) -> tuple[MeanModel, Floats, Floats]:
    """The model, its linear part, and each row's say."""
    y, first = fit.y, len(linear.basis)
    linear_part = (linear.basis @ (y - fit.residuals)) @ linear.basis
    bends = replace(fit, basis=fit.basis[first:], shares=fit.shares[first:], y=y - linear_part)
    # Rows with few neighbours are where a bent mean is most likely still wrong.
    row_weights, method = (
        np.clip(1 - bends.leverages, 0.0, 1.0) ** _DISTRUST,
        "a robust, flexible fit",
    )
    if linear.sparse is None or fit.residuals.std() < _NO_NOISE * y.std():
        return replace(fit, method=method), linear_part, row_weights
    return (
        Backfit.fit(replace(bends, method=method), linear.columns, y, seed),
        linear_part,
        row_weights,
    )
