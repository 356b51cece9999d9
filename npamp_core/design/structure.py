"""The standardised design that every fit works on."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from npamp_core.arrays import Bools, Floats, Ints
from npamp_core.choice import Choice
from npamp_core.design.inputs.variables import Loss
from npamp_core.errors import InputError
from npamp_core.lazy import cached_property
from npamp_core.quoting import listed, quoted

if TYPE_CHECKING:
    import pandas as pd

    from npamp_core.files.table import Origin

Regressors = tuple[tuple[str, ...], Floats]  # k names, and an (n, k) matrix
IMPUTATIONS = 5  # of the gaps, that a table of coefficients combines


@dataclass(frozen=True)
class Factor:
    """A text column, which stands in the design as a dummy for each level but one."""

    name: str
    levels: tuple[str, ...]  # those that occur, in the order in which the input met them
    codes: Ints  # (n,): a position in `levels` for each row, -1 where it was missing
    columns: Ints  # where its usable dummies stand in `Design.matrix`


@dataclass(frozen=True)
class FamilyCoefficients:
    """A generalised linear model's, on its link's scale. The rows' scores are `columns` times
    `residuals`, as in the weighted least squares that ends its fit."""

    names: tuple[str, ...]  # (k,)
    estimates: Floats  # (k,), NaN where the rows cannot tell
    se: Floats  # (k,), under the model's own law and scale
    bread: Floats  # (k, k), the inverse of the information without the scale
    columns: Floats  # (k, n), times the roots of the working weights
    residuals: Floats  # (n,), likewise


@dataclass(frozen=True)
class Given:
    """A mean that was fitted elsewhere. The design's `response` then holds its errors."""

    predictions: Floats
    description: str  # for the methods paragraph
    source: str  # "predictions", "learner" or "family"
    observed: Floats  # the response itself
    law: str = ""  # the family's name, as a sentence has it
    dispersion: tuple[float, float] | None = None  # the variance over the family's, and a p-value
    is_scaled: bool = False  # whether the user's fit allows for that, as quasi-Poisson does
    two_valued: bool = False
    coefficients: FamilyCoefficients | None = None


@dataclass(frozen=True)
class RandomEffects:
    """A mixed model's effects for each of the design's `clusters`."""

    names: tuple[str, ...]  # "Intercept", and then each slope's covariate
    columns: Floats  # (q, n), in the user's units
    covariance: Floats | None = None  # (q, q) over the errors' variance, where a fit gave it


@dataclass(frozen=True)
class RModel:
    """The user's model in R's words. Its coding may differ, since no test depends on that."""

    response: str
    terms: Sequence[str]
    columns: Sequence[str]  # of the table, that it uses
    factors: Mapping[str, str] = field(default_factory=dict)  # by the design's name for each
    weights: tuple[str, int] | None = None  # the column that gives them, and its power
    rows: Ints | None = None  # of the table, where the design counts among fewer


@dataclass(frozen=True)
class StatedModel:
    """What a formula or a fitted model adds to the columns that the verdict takes."""

    regressors: Callable[[], Regressors] | None = None  # in the user's coding, where it was kept
    in_r: RModel | None = None
    offset: Floats | None = None  # (n,), for a family's linear predictor


@dataclass(frozen=True)
class Design:
    """The usable rows and columns, with what is needed to report in the user's terms.

    `names` has m entries: the numeric input columns in their order, then dummies, interactions
    and powers. Of these, p are usable and stand in `matrix`.
    """

    matrix: Floats  # (n, p), Fortran order, writable; columns centred, with unit norm
    response: Floats  # (n,), in the user's units
    names: tuple[str, ...]  # (m,), distinct
    kept: Ints  # (p,), increasing: where each column of `matrix` stands in `names`
    center: Floats  # (p,), the user's column is center + scale * matrix column
    scale: Floats  # (p,)
    set_aside: Mapping[int, str]  # position in `names` -> why it is not in `matrix`
    row_labels: Sequence[Any]  # (n,), in the input's order
    response_name: str  # such as "log(wage)"
    bare_response_name: str  # before any `transform`
    notes: tuple[str, ...]
    choices: tuple[Choice, ...] = ()  # made in preparing it
    factors: tuple[Factor, ...] = ()
    weights: Floats | None = None  # (n,), inverse variances, all positive
    clusters: Ints | None = None  # (n,), numbered from 0 without gaps
    unit_levels: tuple[str, ...] = ()  # the label of each code of `units`
    random_effects: RandomEffects | None = None
    time: Floats | None = None  # (n,), only its order counts; rows need not be sorted by it
    spread_design: "Design | None" = None  # the columns to test in place of these; same rows
    rows: Ints | None = None  # (n,), where each row stands in X as given
    time_labels: Sequence[Any] | None = None  # (n,), `time` as the user gave it
    declared_names: Mapping[str, str] = field(default_factory=dict)  # such as {"time": "year"}
    keywords: Mapping[str, Any] = field(default_factory=dict)  # those that prepare it again
    table: "Callable[[], pd.DataFrame] | None" = None  # the caller's columns, used or not
    formula: str | None = None
    stated: StatedModel = StatedModel()
    given: Given | None = None
    losses: tuple[Loss, ...] = ()
    origin: "Origin | None" = None  # of the table in its file
    absorbed: Mapping[str, Ints] = field(default_factory=dict)  # each fixed effect's codes
    unit: str = ""  # the absorbed effect whose levels are a panel's units
    inputs: int = 0  # how many of `names` are the input's own numbers
    codes: Mapping[str, Sequence[float]] = field(default_factory=dict)  # for a gap, by column
    gaps: Mapping[str, Bools] = field(default_factory=dict)  # the filled rows of each covariate
    imputations: Callable[[], Iterable["Design"]] = tuple  # others, where there are gaps
    own_errors: tuple[str, Mapping[str, Any]] | None = None  # a fit's cov_type and its keywords

    @property
    def tested(self) -> "Design":
        """The columns along which the spread is tested."""
        return self.spread_design or self

    @cached_property
    def kept_names(self) -> tuple[str, ...]:
        """Of the columns of `matrix`."""
        return tuple(self.names[j] for j in self.kept.tolist())

    @cached_property
    def is_binary(self) -> bool:
        y = self.response
        return (
            self.given.two_valued if self.given else bool(((y == y.min()) | (y == y.max())).all())
        )

    def with_a_spread(self) -> "Design":
        """Itself, unless the response has two values."""
        if self.is_binary:
            raise InputError(
                f"The response {quoted(self.response_name)} takes only two values, so its mean "
                "fixes its spread. `analyze` gives its robust standard errors."
            )
        return self

    def changed(self, **fields: Any) -> "Design":
        """With the same change in the columns that are tested."""
        tested = replace(self.spread_design, **fields) if self.spread_design else None
        return replace(self, spread_design=tested, **fields)

    @property
    def units(self) -> Ints | None:
        """Each row's unit of a panel, which may be one of several in its cluster."""
        return self.absorbed[self.unit] if self.unit else self.clusters

    @property
    def unit_name(self) -> str:
        """Of the units or clusters. Without clusters, periods may stand for them."""
        return self.unit or self.declared_names.get("clusters") or self.declared_names["time"]

    @cached_property
    def scores(self) -> Floats:
        """(p, n): the normal scores of the columns' ranks."""
        from npamp_core.design.ranks import normal_scores  # loads numba

        return normal_scores(self.matrix.T)

    @cached_property
    def periods(self) -> Ints | None:
        """Each row's place among the distinct times."""
        return None if self.time is None else np.unique(self.time, return_inverse=True)[1]

    def with_columns(self, chosen: Bools, reason: str) -> "Design":
        """The other columns are set aside for this reason."""
        if chosen.all():
            return self
        places = np.cumsum(chosen) - 1
        factors = (replace(f, columns=places[f.columns[chosen[f.columns]]]) for f in self.factors)
        return replace(
            self,
            matrix=self.matrix.T[chosen].T,
            kept=self.kept[chosen],
            center=self.center[chosen],
            scale=self.scale[chosen],
            set_aside={**self.set_aside, **dict.fromkeys(self.kept[~chosen].tolist(), reason)},
            factors=tuple(f for f in factors if f.columns.size or f.name in self.absorbed),
        )

    def stated_model(self) -> Regressors:
        """The user's linear model, in the user's units. Its columns may be linearly dependent.

        The intercept stands first, unless a formula or a fitted model has none.
        """
        if self.stated.regressors:
            return self.stated.regressors()
        columns = [np.ones(len(self.matrix)), self.center + self.scale * self.matrix]
        return ("Intercept", *self.kept_names), np.column_stack(columns)

    def column(self, name: str) -> Floats:
        """A usable column, in the user's units. A power is that of the column's z-score."""
        if name not in self.names:
            raise InputError(f"No covariate is named {quoted(name)}. Try {listed(self.names)}.")
        position = self.names.index(name)
        if position in self.set_aside:
            raise InputError(
                f"{quoted(name)} was set aside ({self.set_aside[position]}). Choose another."
            )
        j = int(np.searchsorted(self.kept, position))
        return np.asarray(self.center[j] + self.scale[j] * self.matrix[:, j])
