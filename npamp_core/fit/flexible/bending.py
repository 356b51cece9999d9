"""From a linear fit of the mean to one with the terms and the surface that the data demand."""

from dataclasses import dataclass, replace

import numpy as np

from npamp_core.arrays import Bools, Floats, Ints
from npamp_core.fit.dependence import RowMap
from npamp_core.fit.flexible.backfit import Backfit
from npamp_core.fit.flexible.candidates import INDEX_BEND, Candidates
from npamp_core.fit.flexible.selection import Terms
from npamp_core.fit.flexible.smoother import Smoother, extended
from npamp_core.fit.flexible.surface import with_surface
from npamp_core.fit.mean import MeanModel, SparseMean
from npamp_core.quoting import listed

_PASSES = 4
_FEWEST_SPARE_ROWS = 20
_MOST_INPUTS = 12
_DISTRUST = 5  # the power of one less the bends' leverage that is a row's say
_PLAIN_EFFECT = 2.5  # standard errors
_NO_NOISE = 1e-6  # residual spread over that of y


@dataclass(frozen=True)
class BentMean:
    """The fit, and what was added to the linear one."""

    model: MeanModel
    terms: tuple[str, ...]
    linear_part: Floats


@dataclass(frozen=True)
class LinearPart:
    """A linear fit on `columns` (p, n), which have been through the map of the rows."""

    columns: Floats
    basis: Floats  # of the columns that the fit uses
    loadings: Floats | None  # from the basis to all columns; None for a sparse fit
    sparse: SparseMean | None = None

    @classmethod
    def of_sparse(cls, fit: SparseMean) -> "LinearPart":
        basis = extended(fit.columns[:0], fit.columns[fit.coef != 0])
        return cls(fit.columns, basis, None, fit)

    def importance(self, fit: Smoother) -> tuple[Floats, Bools]:
        """How much of the fit each column carries beyond the others, and which plainly matter."""
        if self.sparse is not None:
            return np.abs(self.sparse.coef), self.sparse.coef != 0
        assert self.loadings is not None
        coefs = (self.basis @ (fit.y - fit.residuals)) @ self.loadings
        sizes = np.abs(coefs) / (np.linalg.norm(self.loadings, axis=0) + 1e-300)
        return sizes, sizes > _PLAIN_EFFECT * fit.pull.std()


def bend(
    linear: LinearPart, y: Floats, candidates: Candidates, rows: RowMap, seed: int
) -> BentMean | None:
    """None where the linear fit will do. `y` is centred, and mapped as the columns are."""
    if y.size - len(linear.basis) < _FEWEST_SPARE_ROWS:
        return None
    terms, fit = Terms(rows), Smoother.fit(linear.basis, y)
    for _ in range(_PASSES):
        fitted, pull = y - fit.residuals, rows.transposed(fit.pull)
        importance, active = linear.importance(fit)
        for covariates in terms.families.values():
            importance[list(covariates)] += 0.5 * importance.max() + 1e-9 * y.std()
            active[list(covariates)] = True
        leading = candidates.leading(importance, pull)
        index = None
        if np.count_nonzero(importance) > 1:
            index = rows.invert((linear.basis @ fitted) @ linear.basis)
        before = len(terms.columns)
        fit = terms.grow(fit, candidates.families(leading, active, index, pull), linear.columns)
        if len(terms.columns) == before or fit.residuals.std() < _NO_NOISE * y.std():
            break
        if linear.sparse is not None:  # the bends hid weak effects, and let in false ones
            bends = fit.basis[len(linear.basis) :]
            curve = (bends @ (y - fit.residuals)) @ bends
            linear = LinearPart.of_sparse(SparseMean.fit(linear.columns, y - curve, seed))
            parents = sorted({j for covariates in terms.families.values() for j in covariates})
            added = np.vstack([*terms.columns, linear.columns[parents]])
            fit = Smoother.fit(extended(linear.basis, added), y)

    words, inputs = list(terms.families), leading[importance[leading] > 0][:_MOST_INPUTS]
    if inputs.size and fit.residuals.std() >= _NO_NOISE * y.std():
        if INDEX_BEND in words and index is not None:
            # The index is itself an estimate, and its error grows with the bend's slope.
            tilts = (index - index.mean()) * candidates.columns[inputs[active[inputs]]]
            fit = Smoother.fit(extended(fit.basis, rows.apply(tilts)), y) if tilts.size else fit
        distances = _distances(candidates, inputs, importance)
        if smooth := with_surface(fit, distances, rows, known_to_bend=bool(words)):
            fit, design = smooth, candidates.design
            names = listed([design.names[j] for j in design.kept[inputs]], 3)
            words.append(f"a smooth {'surface' if inputs.size > 1 else 'curve'} in {names}")
    return _finished(fit, linear, tuple(words), seed) if words else None


def _finished(fit: Smoother, linear: LinearPart, words: tuple[str, ...], seed: int) -> BentMean:
    y, first = fit.y, len(linear.basis)
    linear_part = (linear.basis @ (y - fit.residuals)) @ linear.basis
    bends = replace(fit, basis=fit.basis[first:], shares=fit.shares[first:], y=y - linear_part)
    # Rows with few neighbours are where a bent mean is most likely still wrong.
    say, method = np.clip(1 - bends.leverages, 0.0, 1.0) ** _DISTRUST, "a robust, flexible fit"
    if linear.sparse is None or fit.residuals.std() < _NO_NOISE * y.std():
        return BentMean(replace(fit, method=method, say=say), words, linear_part)
    model = Backfit.fit(replace(bends, method=method, say=say), linear.columns, y, seed)
    return BentMean(model, words, linear_part)


def _distances(candidates: Candidates, inputs: Ints, importance: Floats) -> list[Floats]:
    """Rows are near where their covariates are: weighted by their importance, or all alike."""
    points = candidates.columns[inputs] + candidates.scores[inputs]
    weights = np.sqrt(importance[inputs] / importance[inputs].max())
    return [points * weights[:, None], points] if inputs.size > 1 else [points]
