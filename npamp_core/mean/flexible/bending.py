"""From a linear fit of the mean to one with the terms and the surface that the data demand."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from npamp_core.arrays import Floats, Ints
from npamp_core.design.ranks import take_two_values
from npamp_core.mean.base import Curve, Regression
from npamp_core.mean.flexible.candidates import STEP, Candidates
from npamp_core.mean.flexible.lack_of_fit import worst_fitted
from npamp_core.mean.flexible.linear_part import LinearPart
from npamp_core.mean.flexible.selection import Terms
from npamp_core.mean.flexible.surface import Places, with_local_surface, with_surface
from npamp_core.mean.linear import held_out_error
from npamp_core.mean.prediction import Features
from npamp_core.mean.smoother import Smoother
from npamp_core.quoting import listed, quoted

_PASSES = 4
_FEWEST_SPARE_ROWS = 20
_MOST_INPUTS = 12
_MOST_LOCAL = 3
_PRICE_OF_STEPS = 2.0  # in twice the log likelihood
_MANY_ROWS = 5000  # from which a ramp and a step are told apart as they enter
_DISTRUST = 5  # the power of one less the bends' leverage that is a row's weight
_NO_NOISE = 1e-6  # residual spread over that of y

_Fitted = tuple[Smoother, dict[str, Features]]  # with its surfaces, by their words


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
        if len(terms.columns) == before or _is_exact(fit):
            break
        linear, fit = linear.again(fit, terms)

    words, surfaces, local_part = list(terms.families), dict[str, Features](), None
    # A surface's likelihood takes slow errors for structure. A single term's test allows for them.
    if (words or not regression.gls.leaves_serial) and not _is_exact(fit):
        smooth = partial(_smooth, candidates, linear, *linear.surface_inputs(importance, leading))
        first = smooth(fit, bool(words))
        fit, surfaces = _with_local_surfaces(fit, first, smooth, candidates, linear, leading)
        if fit is not first[0]:
            local_part = linear.rows.invert(first[0].residuals - fit.residuals)
        words += surfaces
    if not words:
        return None
    regression.workspace.refuse_exact_fit(fit.residuals, y, words)
    model, linear_part, leverages, span = linear.finished(fit, terms)
    # Rows with few neighbours are where a nonlinear mean is most likely still wrong.
    row_weights = np.clip(1 - leverages, 0.0, 1.0) ** _DISTRUST
    span = replace(span, terms=terms.features, surfaces=list(surfaces.values()))
    return Curve(model, "", None, tuple(words), linear_part, local_part, span, row_weights)


def _is_exact(fit: Smoother) -> bool:
    return bool(fit.residuals.std() < _NO_NOISE * fit.y.std())


def _with_local_surfaces(
    fit: Smoother,
    best: _Fitted,
    smooth: Callable[[Smoother, bool], _Fitted],
    candidates: Candidates,
    linear: LinearPart,
    leading: Ints,
) -> _Fitted:
    """`best` is the fit with any smooth surface. Where it leaves a pattern in a few variables,
    a rougher surface in those enters, and the smooth one is fitted again beside it."""
    rows, local = linear.rows, dict[str, Features]()
    for _ in range(_MOST_LOCAL):
        if rows.spare_rows(fit.basis) < 2 * _FEWEST_SPARE_ROWS or _is_exact(best[0]):
            break
        variables = worst_fitted(
            candidates.design, leading, rows.transposed(best[0].psi), rows.clusters
        )
        names = " and ".join(quoted(each.name) for each in variables)
        words = f"an interaction of {names}" if variables[1:] else f"a flexible curve in {names}"
        if not variables or words in local:
            break
        inputs = np.concatenate([each.columns for each in variables])
        weights = np.concatenate([np.full(k, k**-0.5) for k in (v.columns.size for v in variables)])
        if not (found := with_local_surface(fit, _places(candidates, inputs), weights, linear)):
            break
        fit, local[words] = found
        whole, surfaces = smooth(fit, True)
        if held_out_error(whole) >= held_out_error(best[0]):
            break
        best = whole, local | surfaces
    return best


def _smooth(
    candidates: Candidates,
    linear: LinearPart,
    inputs: Ints,
    sizes: Floats,
    fit: Smoother,
    known_to_bend: bool,
) -> _Fitted:
    inputs, sizes = inputs[:_MOST_INPUTS], sizes[:_MOST_INPUTS]
    if not inputs.size:
        return fit, {}
    # Rows are near where their covariates are: weighted by their importance, or all alike.
    ways = [np.sqrt(sizes / sizes.max()), np.ones(inputs.size)][: inputs.size]
    places, design = _places(candidates, inputs), candidates.design
    if not (found := with_surface(fit, places, ways, linear, known_to_bend)):
        return fit, {}
    kind = "a smooth surface in" if inputs.size > 1 else "a smooth curve in"
    kind = "interactions of" if take_two_values(places.columns).all() else kind
    return found[0], {f"{kind} {listed([design.kept_names[j] for j in inputs], 3)}": found[1]}


def _places(candidates: Candidates, inputs: Ints) -> Places:
    return Places(inputs, candidates.columns[inputs], candidates.scores[inputs])
