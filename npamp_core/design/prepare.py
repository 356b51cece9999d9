"""From the user's X and y to the standardised design that every fit works on."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from numbers import Integral
from typing import Any

import numpy as np

from npamp_core.arrays import Floats, Ints
from npamp_core.design.inputs.gather import Pair, pair_rows
from npamp_core.design.inputs.variables import Variables
from npamp_core.design.missing import checked_codes, resolve_missing
from npamp_core.design.standardize import (
    Standardized,
    find_duplicates,
    fingerprint_probes,
    keep_columns,
    same_column,
    standardize,
)
from npamp_core.errors import InputError
from npamp_core.quoting import counted, distinct_names, listed, quoted
from npamp_core.size_limits import MAX_POWER, MIN_ROWS, check_shape


@dataclass(frozen=True)
class Factor:
    """A text column, which stands in the design as a dummy for each level but one."""

    name: str
    levels: tuple[str, ...]  # those that occur, in the order in which the input met them
    codes: Ints  # (n,): a position in `levels` for each row, -1 where it was missing
    columns: Ints  # where its usable dummies stand in `Design.matrix`


@dataclass(frozen=True)
class Design:
    """The usable rows and columns, with what is needed to report in the user's terms.

    `names` has m entries: the numeric input columns in their order, then dummies, then powers.
    Of these, p are usable and stand in `matrix`.
    """

    matrix: Floats  # (n, p), Fortran order, writable; columns centred, with unit norm
    response: Floats  # (n,), in the user's units
    names: tuple[str, ...]  # (m,), distinct
    kept: Ints  # (p,), increasing: where each column of `matrix` stands in `names`
    center: Floats  # (p,), the user's column is center + scale * matrix column
    scale: Floats  # (p,)
    set_aside: Mapping[int, str]  # position in `names` -> why it is not in `matrix`
    row_labels: Sequence[Any]  # (n,), in the input's order
    response_name: str
    notes: tuple[str, ...]
    factors: tuple[Factor, ...] = ()
    weights: Floats | None = None  # (n,), inverse variances, all positive
    clusters: Ints | None = None  # (n,), numbered from 0 without gaps
    time: Floats | None = None  # (n,), only its order counts; rows need not be sorted by it
    spread_design: "Design | None" = None  # the columns to test in place of these; same rows
    rows: Ints | None = None  # (n,), where each row stands in X as given
    time_labels: Sequence[Any] | None = None  # (n,), `time` as the user gave it
    declared_names: Mapping[str, str] = field(default_factory=dict)  # such as {"time": "year"}
    declared_keywords: Mapping[str, Any] = field(default_factory=dict)  # these, for `settings`

    @property
    def tested(self) -> "Design":
        """The columns along which the spread is tested."""
        return self.spread_design or self

    def stated_model(self) -> tuple[tuple[str, ...], Floats]:
        """The names and the (n, k) regressors of the user's linear model, the intercept first."""
        names = ("Intercept", *(self.names[j] for j in self.kept))
        return names, np.column_stack(
            [np.ones(len(self.matrix)), self.center + self.scale * self.matrix]
        )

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


def prepare_design(
    X: Any,
    y: Any,
    *,
    powers: int = 1,
    missing: str = "auto",
    missing_codes: Sequence[float] = (),
    spread: Any = None,
    weights: Any = None,
    clusters: Any = None,
    time: Any = None,
) -> Design:
    """Turn X and y into centred, unit-norm columns, with a note for every change.

    X is an array or a DataFrame with a row for each observation. Text columns become dummies.
    Identifiers, dates, constant columns and repeats of a column are set aside. `powers` adds the
    powers of each column's z-score up to that order. `missing` is "auto", "drop_rows",
    "drop_columns" or "impute", and `missing_codes` lists numbers that mean "missing". The other
    keywords are those of `analyze`.

    >>> x = np.arange(12.0)
    >>> design = prepare_design(np.c_[x, 3 - 2 * x], np.sin(x), powers=2)
    >>> design.names, design.set_aside
    (('x1', 'x2', 'x1^2'), {1: 'duplicate of x1'})
    """
    if not isinstance(powers, Integral) or not 1 <= powers <= MAX_POWER:
        raise InputError(f"powers is {powers!r}. Give a whole number from 1 to {MAX_POWER}.")
    given = {"weights": weights, "clusters": clusters, "time": time, "spread": spread}
    given = {role: value for role, value in given.items() if value is not None}
    pair = pair_rows(X, y)
    if given:
        return _declared_design(pair, given, int(powers), missing, checked_codes(missing_codes))
    data = _gathered(pair)
    resolve_missing(data, missing, missing_codes)
    return replace(_standardized_design(data, int(powers)), rows=_given_rows(pair, data))


def _declared_design(
    pair: Pair, given: Mapping[str, Any], powers: int, missing: str, codes: Floats
) -> Design:
    # These load pandas, which plain arrays do without.
    from npamp_core.design import rows
    from npamp_core.design.inputs.declared import DeclaredKeywords, declare

    declared = declare(pair, given, codes)
    data = _gathered(declared.pair)
    data.notes += declared.notes
    rows.drop_undeclared_rows(data, declared)
    resolve_missing(data, missing, codes.tolist())
    spread = None
    if declared.spread is not None:
        spread = rows.spread_variables(data, declared.spread, missing, codes)
    fields = rows.declared_fields(declared, data.rows, data.notes)
    fields["rows"] = _given_rows(pair, data)
    design = replace(
        _standardized_design(data, powers), **fields, declared_keywords=DeclaredKeywords(declared)
    )
    if spread is None:
        return design
    try:
        tested = _standardized_design(spread, powers)
    except InputError as error:
        raise InputError(f"Among the spread columns: {error}") from error
    notes = (
        *design.notes,
        f"The spread is tested along {listed(list(declared.spread.columns))} only.",  # type: ignore[union-attr]
        *(f"Spread columns: {note}" for note in tested.notes if note not in design.notes),
    )
    tested = replace(tested, **fields, notes=notes, row_labels=design.row_labels)
    return replace(design, spread_design=tested, notes=notes)


def _given_rows(pair: Pair, data: Variables) -> Ints:
    return data.rows if pair.kept is None else pair.kept[data.rows]


def _gathered(pair: Pair) -> Variables:
    data = pair.variables()
    if len(data.response) < MIN_ROWS:
        raise InputError(
            f"Too few rows: the data has {len(data.response)}, and at least {MIN_ROWS} are needed. "
            "Check that the observations are in rows."
        )
    return data


def _standardized_design(data: Variables, powers: int) -> Design:
    probes = fingerprint_probes(len(data.response))
    unit_response, response_prints = _checked_response(data, probes)
    _refuse_exact_factor(data)
    _replace_lost_baselines(data)

    found = standardize(data.matrix, probes)
    _set_aside_redundant(data, found, 0)
    if powers > 1:
        first_power = len(data.names)
        found = _add_powers(data, found, powers, probes)
        _set_aside_redundant(data, found, first_power)
    kept = _usable(data)
    if not len(kept):
        raise InputError(
            " ".join(["No usable covariate is left.", *data.notes])
            + " Give at least one numeric or text column that varies."
        )
    for j in kept[np.abs(found.prints[0, kept] - response_prints) < 1e-5]:
        if same_column(data.matrix[:, j], unit_response):
            raise _exact_fit_error(data.names[j], data)
    return Design(
        matrix=keep_columns(data.matrix, kept),
        response=data.response,
        names=tuple(data.names),
        kept=kept,
        center=found.center[kept],
        scale=found.scale[kept],
        set_aside=dict(sorted(data.set_aside.items())),
        row_labels=data.row_labels,
        response_name=data.response_name,
        notes=tuple(data.notes),
        factors=_factors(data, kept),
    )


def _factors(data: Variables, kept: Ints) -> tuple[Factor, ...]:
    factors = []
    for name, span in data.factors.items():
        levels, codes = data.levels[name]
        columns = np.flatnonzero((kept >= span.start) & (kept < span.stop))
        if columns.size:
            present = np.unique(codes[codes >= 0])
            codes = np.where(codes < 0, -1, np.searchsorted(present, codes))
            factors.append(Factor(name, tuple(levels[k] for k in present), codes, columns))
    return tuple(factors)


def _replace_lost_baselines(data: Variables) -> None:
    """Where every row of a baseline level was dropped, the commonest level left takes over."""
    for name, span in data.factors.items():
        counts = np.count_nonzero(data.matrix[:, span.start : span.stop] == 1, axis=0)
        if counts.sum() == np.count_nonzero(data.levels[name][1] >= 0) and counts.any():
            j = span.start + int(counts.argmax())
            data.set_aside[j] = "baseline"
            data.notes.append(
                f"No row is left at the baseline of {quoted(name)}, so {quoted(data.names[j])} "
                "took its place."
            )


def _usable(data: Variables) -> Ints:
    usable = np.ones(len(data.names), dtype=bool)
    usable[list(data.set_aside)] = False
    return np.flatnonzero(usable)


def _checked_response(data: Variables, probes: Floats) -> tuple[Floats, float]:
    """The standardised response and its first fingerprint, if it has a spread to test."""
    y, name = data.response, quoted(data.response_name)
    unit = y.reshape(-1, 1).copy(order="F")
    found = standardize(unit, probes)
    if found.constant[0]:
        raise InputError(f"The response {name} is constant. Choose a response that varies.")
    if not 1e-70 < np.ptp(y) < 1e70:  # the fits square it twice
        raise InputError(
            f"The response {name} ranges over {np.ptp(y):.1e}, which is too extreme to compute "
            "with. Change its units."
        )
    if ((y == y.min()) | (y == y.max())).all():
        raise InputError(
            f"The response {name} takes only two values, so its mean fixes its spread. Choose a "
            "continuous response; a binary one calls for logistic regression."
        )
    return unit[:, 0], float(found.prints[0, 0])


def _exact_fit_error(name: str, data: Variables) -> InputError:
    return InputError(
        f"The covariate {quoted(name)} reproduces the response {quoted(data.response_name)} "
        "exactly, which leaves no errors to test. Remove it from the covariates."
    )


def _refuse_exact_factor(data: Variables) -> None:
    """A response that is constant within each level of a factor has no errors."""
    if not data.factors:
        return
    values, inverse = np.unique(data.response, return_inverse=True)
    for name, columns in data.factors.items():
        if len(values) <= len(columns) + 1:
            level = data.matrix[:, columns.start : columns.stop] @ np.arange(1.0, len(columns) + 1)
            _, one_row, levels = np.unique(level, return_index=True, return_inverse=True)
            if np.array_equal(inverse, inverse[one_row][levels]):
                raise _exact_fit_error(name, data)


def _set_aside_redundant(data: Variables, found: Standardized, start: int) -> None:
    """Set aside the constant and the repeated columns from position `start` on."""
    constant = [
        j for j in np.flatnonzero(found.constant).tolist() if j >= start and j not in data.set_aside
    ]
    if constant:
        data.set_aside.update(dict.fromkeys(constant, "constant"))
        names = listed([data.names[j] for j in constant])
        data.notes.append(f"Set aside {counted(len(constant), 'constant column')}: {names}.")
    twins = find_duplicates(data.matrix, found.prints, _usable(data))
    if twins:
        data.set_aside.update({j: f"duplicate of {data.names[k]}" for j, k in twins.items()})
        pairs = [f"{quoted(data.names[j])} (as {quoted(data.names[k])})" for j, k in twins.items()]
        data.notes.append(
            f"Set aside {counted(len(twins), 'duplicate column')}, equal to an earlier one up to "
            f"units and sign: {listed(pairs, 3, quote=False)}."
        )


def _add_powers(data: Variables, found: Standardized, order: int, probes: Floats) -> Standardized:
    """Append powers of the z-scores, which do not depend on a column's origin or units."""
    base = data.matrix
    n, m = base.shape
    # A power of a two-valued column is that column again. A dummy stays one after imputation.
    varied = ((base != base.min(axis=0)) & (base != base.max(axis=0))).any(axis=0)
    varied[list(data.set_aside)] = False
    varied[m - sum(map(len, data.factors.values())) :] = False
    sources = np.flatnonzero(varied)
    count = len(sources)
    if not count:
        data.notes.append("No powers were added: no numeric covariate has more than two values.")
        return found
    total = m + count * (order - 1)
    check_shape(n, total, f"With powers up to {order}, the design", "Choose a lower order.")
    data.matrix = np.empty((n, total), order="F")
    data.matrix[:, :m] = base
    scores = keep_columns(base, sources)
    scores *= np.sqrt(n)
    previous = scores
    for start in range(m, total, count):
        previous = np.multiply(previous, scores, out=data.matrix[:, start : start + count])
    added = standardize(data.matrix[:, m:], probes)
    power_names = [f"{data.names[j]}^{k}" for k in range(2, order + 1) for j in sources.tolist()]
    data.names, renamed = distinct_names([*data.names, *power_names])
    data.notes += [
        f"Added powers up to {order} of {counted(count, 'covariate')}, after standardising.",
        *renamed,
    ]
    return Standardized(
        np.concatenate((found.center, added.center)),
        np.concatenate((found.scale, added.scale)),
        np.hstack((found.prints, added.prints)),
    )
