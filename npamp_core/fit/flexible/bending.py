"""From a linear fit of the mean to one with the terms and the surface that the data demand."""

from dataclasses import dataclass

import numpy as np

from npamp_core.arrays import Floats, Ints
from npamp_core.fit.dependence import RowMap
from npamp_core.fit.flexible.candidates import Candidates
from npamp_core.fit.flexible.selection import Terms
from npamp_core.fit.flexible.smoother import Smoother, extended
from npamp_core.fit.flexible.surface import best_surface
from npamp_core.fit.mean import SparseMean
from npamp_core.quoting import listed

_PASSES = 4
_FEWEST_SPARE_ROWS = 20
_EVIDENCE_ALONE = 5.0  # that a surface needs where no term has entered
_EVIDENCE_AFTER_TERMS = 0.5
_MOST_INPUTS = 12
_NO_NOISE = 1e-6  # residual spread over that of y


@dataclass(frozen=True)
class BentMean:
    """The fit, and what was added to the linear one."""

    model: Smoother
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

    def importance(self, fitted: Floats) -> Floats:
        """How much of the fit each column carries beyond the others."""
        if self.sparse is not None:
            return np.abs(self.sparse.coef)
        assert self.loadings is not None
        errors = np.linalg.norm(self.loadings, axis=0)
        return np.asarray(np.abs((self.basis @ fitted) @ self.loadings) / (errors + 1e-300))


def bend(
    linear: LinearPart, y: Floats, candidates: Candidates, rows: RowMap, seed: int
) -> BentMean | None:
    """None where the linear fit will do. `y` is centred, and mapped as the columns are."""
    if y.size - len(linear.basis) < _FEWEST_SPARE_ROWS:
        return None
    terms, fit = Terms(rows), Smoother.fit(linear.basis, y)
    for _ in range(_PASSES):
        fitted = y - fit.residuals
        importance = linear.importance(fitted)
        for covariates in terms.families.values():
            importance[list(covariates)] += 0.5 * importance.max() + 1e-9 * y.std()
        pull = rows.transposed(fit.pull)
        leading = candidates.leading(importance, pull)
        index = rows.invert((linear.basis @ fitted) @ linear.basis)
        several = np.count_nonzero(importance) > 1
        before = len(terms.columns)
        families = candidates.families(leading, index if several else None, pull)
        fit = terms.grow(fit, families, linear.columns)
        if len(terms.columns) == before or fit.residuals.std() < _NO_NOISE * y.std():
            break
        if linear.sparse is not None:  # the bends hid weak effects, and let in false ones
            bends = fit.basis[len(linear.basis) :]
            curve = (bends @ (y - fit.residuals)) @ bends
            linear = LinearPart.of_sparse(SparseMean.fit(linear.columns, y - curve, seed))
            parents = sorted({j for covariates in terms.families.values() for j in covariates})
            added = np.vstack([*terms.columns, linear.columns[parents]])
            fit = Smoother.fit(extended(linear.basis, added), y)

    words, shares = list(terms.families), np.ones(len(fit.basis))
    inputs = leading[importance[leading] > 0][:_MOST_INPUTS]
    if inputs.size and fit.residuals.std() >= _NO_NOISE * y.std():
        needed = _EVIDENCE_AFTER_TERMS if words else _EVIDENCE_ALONE
        if surface := best_surface(fit, _distances(candidates, inputs, importance), rows, needed):
            shares = np.concatenate([shares, surface.shares])
            fit = Smoother.fit(np.vstack([fit.basis, surface.basis]), y, shares)
            design = candidates.design
            names = [design.names[j] for j in design.kept[inputs]]
            words.append(
                f"a smooth {'surface' if inputs.size > 1 else 'curve'} in {listed(names, 3)}"
            )
    if not words:
        return None
    model = Smoother(fit.basis, shares, y, fit.limit, fit.slope, "a robust, flexible fit")
    return BentMean(model, tuple(words), (linear.basis @ (y - fit.residuals)) @ linear.basis)


def _distances(candidates: Candidates, inputs: Ints, importance: Floats) -> list[Floats]:
    """Rows are near where their covariates are: weighted by their importance, or all alike."""
    points = candidates.columns[inputs] + candidates.scores[inputs]
    weights = np.sqrt(importance[inputs] / importance[inputs].max())
    return [points * weights[:, None], points] if inputs.size > 1 else [points]
