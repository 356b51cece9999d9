"""The mean of another model's errors: constant as stated, or with a pattern that it missed."""

from dataclasses import replace

import numpy as np
from scipy.special import ndtri

from npamp_core.arrays import Floats
from npamp_core.design.ranks import unit_rows
from npamp_core.mean.base import Curve, Mean, Regression
from npamp_core.mean.catalogue import flexible
from npamp_core.mean.smoother import Smoother
from npamp_core.mean.workspace import Workspace
from npamp_core.quoting import quoted

PREDICTION = "the prediction"
OWN_MEAN = "npamp's own flexible fit"
_PLAIN_GAIN = 2.0  # standard errors
_LEVEL = 0.05  # of the search for a slope, over all columns


def as_given(regression: Regression) -> Curve:
    assert regression.design.given is not None
    model = Smoother.fit(np.empty((0, regression.y.size)), regression.y, method="the given mean")
    return Curve(model, regression.design.given.description)


def with_pattern(regression: Regression) -> Curve:
    """A model's misses are no noise. So the noise is what npamp's own mean leaves, fitted to the
    response or to the errors, wherever that predicts better or finds a bend or a plain slope."""
    stated, wider = as_given(regression), _beside_the_prediction(regression)
    given, design = regression.design.given, wider.design
    assert given is not None
    curve, products = flexible(wider), wider.workspace.columns * wider.y
    z = np.abs(products.sum(axis=1)) / (np.linalg.norm(products, axis=1) + 1e-300)
    terms = curve.terms
    if z.max() > -ndtri(_LEVEL / 2 / z.size):
        terms = (f"a slope in {quoted(design.kept_names[z.argmax()])}", *terms)
    if given.source != "family":
        own = flexible(_of_the_response(regression))
        if _misses(own).mean() < _misses(curve).mean():
            curve, terms = own, (OWN_MEAN,) * bool(terms)
        gains = _misses(stated) - _misses(curve)
        is_better = gains.sum() > _PLAIN_GAIN * np.linalg.norm(gains)
        if not terms and (given.source == "learner" or is_better):
            terms = (OWN_MEAN,)
    if not terms:
        return replace(stated, description=f"{stated.description} Their mean showed no pattern.")
    terms = tuple(term.replace(quoted(PREDICTION), PREDICTION) for term in terms)
    return replace(
        curve,
        terms=terms,
        description=f"{stated.description} Their mean was fitted by {', '.join(terms)}.",
        sparse_columns=None if curve.sparse_columns is None else regression.workspace.columns,
        linear_part=np.zeros(regression.y.size),
    )


def _misses(curve: Curve) -> Floats:
    """The sizes of the leave-one-out errors."""
    errors = curve.model.y - curve.model.observed.held_out[0]
    return np.asarray(np.abs(errors - np.median(errors)))


def _of_the_response(regression: Regression) -> Regression:
    design, mapped = regression.design, regression.workspace.design
    assert design.given is not None
    y = regression.gls.without_intercept(design.given.observed)
    return replace(
        regression,
        design=replace(design, response=design.given.observed),
        workspace=Workspace(replace(mapped, response=y)),
        y=y - y.mean(),
    )


def _beside_the_prediction(regression: Regression) -> Regression:
    design, mapped = regression.design, regression.workspace.design
    assert design.given is not None
    column = unit_rows(design.given.predictions[None])
    if not column.any():
        return regression
    names, kept = (*design.names, PREDICTION), np.append(design.kept, len(design.names))
    moved = unit_rows(regression.gls.without_intercept(column))
    design, mapped = (
        replace(own, matrix=np.vstack([own.matrix.T, new]).T, names=names, kept=kept)
        for own, new in ((design, column), (mapped, moved))
    )
    return replace(regression, design=design, workspace=Workspace(mapped))


GIVEN_MEANS: dict[str, Mean] = {"flexible": with_pattern, "linear": as_given}
