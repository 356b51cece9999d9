"""From a linear fit of the mean to one with the terms and the surface that the data demand."""

from dataclasses import replace

import numpy as np

from npamp_core.design.ranks import take_two_values
from npamp_core.mean.base import Curve, Regression
from npamp_core.mean.flexible.candidates import STEP, Candidates
from npamp_core.mean.flexible.linear_part import LinearPart
from npamp_core.mean.flexible.selection import Terms
from npamp_core.mean.flexible.surface import Places, with_surface
from npamp_core.mean.linear import held_out_error
from npamp_core.quoting import listed

_PASSES = 4
_FEWEST_SPARE_ROWS = 20
_MOST_INPUTS = 12
_PRICE_OF_STEPS = 2.0  # in twice the log likelihood
_MANY_ROWS = 5000  # from which a ramp and a step are told apart as they enter
_DISTRUST = 5  # the power of one less the bends' leverage that is a row's weight
_NO_NOISE = 1e-6  # residual spread over that of y


def bend(linear: LinearPart, regression: Regression) -> Curve | None:
    """None where the linear fit will do. Steps stay only if no smooth mean predicts as well."""
    curve = _search(linear, regression, with_steps=True)
    if curve is None or not any(term.startswith(STEP) for term in curve.terms):
        return curve
    smooth = regression.y.size < _MANY_ROWS and _search(linear, regression, with_steps=False)
    if not smooth:
        return curve
    ratio = held_out_error(smooth.model) / held_out_error(curve.model)
    return curve if 2 * regression.y.size * np.log(ratio) > _PRICE_OF_STEPS else smooth


def _search(linear: LinearPart, regression: Regression, with_steps: bool) -> Curve | None:
    y, fit = regression.y, linear.start
    if linear.rows.spare_rows(fit.basis) < _FEWEST_SPARE_ROWS:
        return None
    candidates, terms = Candidates.of(regression.design, with_steps), Terms()
    for _ in range(_PASSES):
        psi = linear.rows.transposed(fit.psi)
        importance = linear.importance(fit)
        for covariates in terms.families.values():
            importance[list(covariates)] += 0.5 * importance.max() + 1e-9 * y.std()
        leading, before = candidates.leading(importance, psi), len(terms.columns)
        families = candidates.families(leading, importance > 0, linear.index(fit), psi, terms.steps)
        fit = terms.grow(fit, families, linear)
        if len(terms.columns) == before or fit.residuals.std() < _NO_NOISE * y.std():
            break
        linear, fit = linear.again(fit, terms)

    inputs, sizes = linear.surface_inputs(importance, leading)
    inputs, sizes = inputs[:_MOST_INPUTS], sizes[:_MOST_INPUTS]
    words, surface = list(terms.families), None
    # A surface's likelihood takes slow errors for structure. A single term's test allows for them.
    may_enter = words or not regression.gls.leaves_serial
    if may_enter and inputs.size and fit.residuals.std() >= _NO_NOISE * y.std():
        # Rows are near where their covariates are: weighted by their importance, or all alike.
        weights = np.sqrt(sizes / sizes.max())
        ways = [weights, np.ones(inputs.size)][: inputs.size]
        places = Places(inputs, candidates.columns[inputs], candidates.scores[inputs])
        if found := with_surface(fit, places, ways, linear, known_to_bend=bool(words)):
            (fit, surface), design = found, candidates.design
            names = listed([design.names[j] for j in design.kept[inputs]], 3)
            kind = "a smooth surface in" if inputs.size > 1 else "a smooth curve in"
            words.append(
                f"{'interactions of' if take_two_values(places.columns).all() else kind} {names}"
            )
    if not words:
        return None
    regression.workspace.refuse_exact_fit(fit.residuals, y, words)
    model, linear_part, leverages, span = linear.finished(fit, terms)
    # Rows with few neighbours are where a nonlinear mean is most likely still wrong.
    row_weights = np.clip(1 - leverages, 0.0, 1.0) ** _DISTRUST
    span = replace(span, terms=terms.features, surface=surface)
    return Curve(model, "", None, tuple(words), linear_part, span, row_weights)
