"""The values of `analyze`'s `mean`. A new kind of mean needs only its line here."""

from dataclasses import replace

import numpy as np

from npamp_core.arrays import Floats
from npamp_core.choice import Choice
from npamp_core.design.ranks import take_two_values
from npamp_core.mean.base import Curve, Mean, Regression
from npamp_core.mean.downweighting import far_row_weights
from npamp_core.mean.flexible.bending import bend
from npamp_core.mean.flexible.linear_part import LinearPart, fit_linear_part
from npamp_core.quoting import counted

_KEYWORD = 'mean="linear"'


def linear(regression: Regression) -> Curve:
    part = fit_linear_part(regression)
    return replace(part.curve, description="The mean was kept linear.", choices=(part.choice,))


def flexible(regression: Regression) -> Curve:
    part = fit_linear_part(regression)
    line = part.curve
    curve = bend(part, regression) or line
    outcome = f"which added {', '.join(curve.terms)}" if curve.terms else "and none was needed"
    words = (
        f"The mean could gain bends, steps and products where the data demanded them, {outcome}."
    )
    choices = [part.choice, _terms_choice(curve.terms)]
    far = far_row_weights(_numeric_index(part, regression))
    if far_rows := int(np.count_nonzero(far < 1)):
        words += f" Less weight went to {counted(far_rows, 'row')} far out on its linear part."
        row_weights = far if curve.row_weights is None else far * curve.row_weights
        curve = replace(curve, row_weights=row_weights, far_rows=far_rows)
        reason = "So far out on the fitted line, a bend cannot be told from a larger spread."
        choices.append(
            Choice("far rows", f"{counted(far_rows, 'row')} down-weighted", reason, _KEYWORD)
        )
    return replace(
        curve, sparse_columns=line.sparse_columns, description=words, choices=tuple(choices)
    )


def _terms_choice(terms: tuple[str, ...]) -> Choice:
    if not terms:
        return Choice("nonlinear terms", "none", "No bend, step or product had enough evidence.")
    reason = "The residuals of the linear part showed them, and a missed curve can pass for spread."
    return Choice("nonlinear terms", ", ".join(terms), reason, _KEYWORD)


def _numeric_index(part: LinearPart, regression: Regression) -> Floats:
    """The linear fit without its dummies, along which nothing can bend."""
    slopes = np.where(take_two_values(regression.design.matrix.T), 0.0, part.slopes)
    return np.asarray(slopes @ regression.workspace.columns / (regression.y.std() + 1e-300))


MEANS: dict[str, Mean] = {
    "flexible": flexible,
    "linear": linear,
}
