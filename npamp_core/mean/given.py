"""The mean of another model's errors: constant as stated, or with a pattern that it missed."""

from dataclasses import replace

import numpy as np
from scipy.special import ndtri

from npamp_core.design.ranks import unit_rows
from npamp_core.mean.base import Curve, Mean, Regression
from npamp_core.mean.catalogue import flexible
from npamp_core.mean.smoother import Smoother
from npamp_core.mean.workspace import Workspace
from npamp_core.quoting import quoted

PREDICTION = "the prediction"
_LEVEL = 0.05  # of the search for a slope, over all columns


def as_given(regression: Regression) -> Curve:
    assert regression.design.given is not None
    model = Smoother.fit(np.empty((0, regression.y.size)), regression.y, method="the given mean")
    return Curve(model, regression.design.given.description)


def with_pattern(regression: Regression) -> Curve:
    """The flexible mean of the errors, if it finds a bend or they have a plain slope."""
    stated, wider = as_given(regression), _beside_the_prediction(regression)
    curve, design, products = flexible(wider), wider.design, wider.workspace.columns * wider.y
    z = np.abs(products.sum(axis=1)) / (np.linalg.norm(products, axis=1) + 1e-300)
    terms = curve.terms
    if z.max() > -ndtri(_LEVEL / 2 / z.size):
        terms = (f"a slope in {quoted(design.kept_names[z.argmax()])}", *terms)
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
