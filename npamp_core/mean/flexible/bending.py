"""From a linear fit of the mean to one with the terms and the surface that the data demand."""

from dataclasses import replace

import numpy as np

from npamp_core.mean.base import Curve, Regression
from npamp_core.mean.flexible.candidates import Candidates
from npamp_core.mean.flexible.linear_part import LinearPart
from npamp_core.mean.flexible.selection import Terms
from npamp_core.mean.flexible.surface import Places, with_surface
from npamp_core.quoting import listed

_PASSES = 4
_FEWEST_SPARE_ROWS = 20
_MOST_INPUTS = 12
_DISTRUST = 5  # the power of one less the bends' leverage that is a row's weight
_NO_NOISE = 1e-6  # residual spread over that of y


def bend(linear: LinearPart, regression: Regression) -> Curve | None:
    """None where the linear fit will do."""
    y, fit = regression.y, linear.start
    if linear.rows.spare_rows(fit.basis) < _FEWEST_SPARE_ROWS:
        return None
    candidates, terms = Candidates.of(regression.design), Terms()
    for _ in range(_PASSES):
        pull, importance = linear.rows.transposed(fit.pull), linear.importance(fit)
        for covariates in terms.families.values():
            importance[list(covariates)] += 0.5 * importance.max() + 1e-9 * y.std()
        leading, before = candidates.leading(importance, pull), len(terms.columns)
        families = candidates.families(leading, importance > 0, linear.index(fit), pull)
        fit = terms.grow(fit, families, linear)
        if len(terms.columns) == before or fit.residuals.std() < _NO_NOISE * y.std():
            break
        linear, fit = linear.again(fit, terms)

    words, inputs = list(terms.families), leading[importance[leading] > 0][:_MOST_INPUTS]
    surface = None
    if inputs.size and fit.residuals.std() >= _NO_NOISE * y.std():
        # Rows are near where their covariates are: weighted by their importance, or all alike.
        weights = np.sqrt(importance[inputs] / importance[inputs].max())
        ways = [weights, np.ones(inputs.size)][: inputs.size]
        places = Places(inputs, candidates.columns[inputs], candidates.scores[inputs])
        if found := with_surface(fit, places, ways, linear, known_to_bend=bool(words)):
            (fit, surface), design = found, candidates.design
            names = listed([design.names[j] for j in design.kept[inputs]], 3)
            words.append(f"a smooth {'surface' if inputs.size > 1 else 'curve'} in {names}")
    if not words:
        return None
    regression.workspace.refuse_exact_fit(fit.residuals, y, words)
    model, linear_part, leverages, span = linear.finished(fit, terms)
    # Rows with few neighbours are where a nonlinear mean is most likely still wrong.
    row_weights = np.clip(1 - leverages, 0.0, 1.0) ** _DISTRUST
    span = replace(span, terms=terms.features, surface=surface)
    return Curve(model, "", None, tuple(words), linear_part, span, row_weights)
