"""The values of `analyze`'s `mean`. A new kind of mean needs only its line here."""

from dataclasses import replace

from npamp_core.mean.base import Curve, Mean, Regression
from npamp_core.mean.flexible.bending import bend
from npamp_core.mean.flexible.linear_part import LinearPart


def linear(regression: Regression) -> Curve:
    return LinearPart.fit(regression)[1]


def flexible(regression: Regression) -> Curve:
    part, line = LinearPart.fit(regression)
    curve = bend(part, regression) or line
    outcome = f"which added {', '.join(curve.terms)}" if curve.terms else "and none was needed"
    words = (
        f"The mean could gain bends, steps and products where the data demanded them, {outcome}."
    )
    return replace(curve, sparse_columns=line.sparse_columns, description=words)


MEANS: dict[str, Mean] = {
    "flexible": flexible,
    "linear": linear,
}
