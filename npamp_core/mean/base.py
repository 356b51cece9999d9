"""What a kind of mean is given, and what it gives."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeAlias

from npamp_core.arrays import Floats
from npamp_core.choice import Choice
from npamp_core.dependence.gls import GlsTransform
from npamp_core.design.structure import Design
from npamp_core.mean.linear import MeanModel
from npamp_core.mean.prediction import Span
from npamp_core.mean.workspace import Workspace


@dataclass(frozen=True)
class Regression:
    """`workspace` and `y`, which is centred, have been through the map of the rows."""

    design: Design  # as the user gave it
    gls: GlsTransform
    workspace: Workspace
    y: Floats


@dataclass(frozen=True)
class Curve:
    """A fit of the mean, on the mapped rows."""

    model: MeanModel
    description: str  # a sentence for the methods paragraph
    sparse_columns: Floats | None = None  # (p, n), where the fit shrinks their slopes
    terms: tuple[str, ...] = ()  # what it added to the linear mean, in words
    linear_part: Floats | None = None  # where there are terms
    local_part: Floats | None = None  # what local surfaces took, on the user's rows
    span: Span | None = None  # for predictions
    row_weights: Floats | None = None  # as in `MeanFits`
    far_rows: int = 0  # that lost weight by lying far out
    choices: tuple[Choice, ...] = ()  # made in fitting it


Mean: TypeAlias = Callable[[Regression], Curve]
