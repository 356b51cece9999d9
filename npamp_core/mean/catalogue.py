"""The values of `analyze`'s `mean`. A new kind of mean needs only its line here."""

from dataclasses import replace

import numpy as np

from npamp_core.arrays import Floats
from npamp_core.design.ranks import take_two_values
from npamp_core.mean.base import Curve, Mean, Regression
from npamp_core.mean.downweighting import far_row_weights
from npamp_core.mean.flexible.bending import bend
from npamp_core.mean.flexible.linear_part import LinearPart
from npamp_core.quoting import counted


def linear(regression: Regression) -> Curve:
    return LinearPart.fit(regression)[1]


def flexible(regression: Regression) -> Curve:
    part, line = LinearPart.fit(regression)
    curve = bend(part, regression) or line
    outcome = f"which added {', '.join(curve.terms)}" if curve.terms else "and none was needed"
    words = (
        f"The mean could gain bends, steps and products where the data demanded them, {outcome}."
    )
    far = far_row_weights(_numeric_index(part, line, regression))
    if far_rows := int(np.count_nonzero(far < 1)):
        words += f" Less weight went to {counted(far_rows, 'row')} far out on its linear part."
        row_weights = far if curve.row_weights is None else far * curve.row_weights
        curve = replace(curve, row_weights=row_weights, far_rows=far_rows)
    return replace(curve, sparse_columns=line.sparse_columns, description=words)


def _numeric_index(part: LinearPart, line: Curve, regression: Regression) -> Floats:
    """The linear fit without its dummies, along which nothing can bend."""
    coefs = part.coefs(regression.y - line.model.observed.residuals[0])
    index = np.where(take_two_values(regression.design.matrix.T), 0.0, coefs) @ part.columns
    return np.asarray(index / (regression.y.std() + 1e-300))


MEANS: dict[str, Mean] = {
    "flexible": flexible,
    "linear": linear,
}
