"""New rows, put in the form of the design that a model was fitted on."""

import warnings
from typing import Any, NamedTuple

import numpy as np

from npamp_core.arrays import Bools, Floats, Ints
from npamp_core.design.inputs.gather import as_table
from npamp_core.design.inputs.variables import default_names
from npamp_core.design.prepare import Design, Factor
from npamp_core.errors import InputError
from npamp_core.files.missing_codes import is_coded
from npamp_core.quoting import counted, listed, quoted
from npamp_core.spread.covariates import Covariate, covariates_of, numeric_positions


class NewRows(NamedTuple):
    columns: Floats  # (p, n), as in `Design.matrix`, with gaps at the columns' means
    covariates: list[Covariate]
    incomplete: Bools  # (n,)


class GivenColumns(NamedTuple):
    """The names of a table's columns, used or not, and whether it had names of its own."""

    names: tuple[str, ...]
    named: bool
    units: tuple[tuple[str, str], ...] = ()  # of the columns with cells such as "70.3 kg"

    @classmethod
    def of(cls, table: Any) -> "GivenColumns":
        if isinstance(table, np.ndarray):
            return cls(default_names(table.shape[1]), False)
        from npamp_core.files.frame_facts import (
            distinct_column_names,
            numeric_columns,
        )
        from npamp_core.files.grid.units import units_of

        frame = _as_frame(table)
        names = tuple(distinct_column_names(frame))
        texts = np.flatnonzero(~numeric_columns(frame)).tolist()
        units = [
            (names[j], units_of(frame.iloc[:200, j].dropna().map(str).tolist())) for j in texts
        ]
        return cls(names, True, tuple((name, found[0]) for name, found in units if found))


def read_new_rows(X: Any, design: Design, fitted_on: GivenColumns, codes: Floats) -> NewRows:
    """Columns are found by name where both tables have names, and otherwise by position."""
    table = as_table(X, "X")[0]
    given = GivenColumns.of(table)
    if not (given.named and fitted_on.named):
        if len(given.names) != len(fitted_on.names):
            raise InputError(
                f"X has {counted(len(given.names), 'column')}, but the model was fitted on "
                f"{len(fitted_on.names):,}. Give the same columns, with one row an observation."
            )
        given = fitted_on
    place = {name: j for j, name in enumerate(given.names)}
    covariates = covariates_of(design)
    if absent := [covariate.name for covariate in covariates if covariate.name not in place]:
        raise InputError(
            f"X lacks {listed(absent)}. Give the columns that the model was fitted on."
        )

    numeric = numeric_positions(design)
    wanted = [covariate.name for covariate in covariates[: len(numeric)]]
    for name, unit in given.units:
        if name in wanted and (fitted := dict(fitted_on.units).get(name, unit)) != unit:
            raise InputError(
                f"{quoted(name)} is in {quoted(unit)}, but the model was fitted on "
                f"{quoted(fitted)}. Convert it."
            )
    numbers = _numbers(table, wanted, [place[name] for name in wanted])
    numbers[is_coded(numbers, codes)] = np.nan
    if np.isinf(numbers).any():
        name = wanted[int(np.isinf(numbers).any(axis=1).argmax())]
        raise InputError(f"{quoted(name)} holds an infinite value. Correct it, or leave it empty.")
    incomplete = np.asarray(np.isnan(numbers).any(axis=0))
    columns = np.zeros((design.matrix.shape[1], len(table)))
    standard = (numbers - design.center[numeric, None]) / design.scale[numeric, None]
    columns[numeric] = np.nan_to_num(standard)
    values: list[Floats | Ints] = list(columns[numeric])
    for factor in design.factors:
        own, gaps = _levels(_as_frame(table).iloc[:, place[factor.name]], factor)
        # Each level's dummies are read off a row that has it. The last entry stands for none.
        example = np.unique(factor.codes, return_index=True)
        dummies = np.zeros((len(factor.levels) + 1, len(factor.columns)))
        dummies[example[0]] = design.matrix[np.ix_(example[1], factor.columns)]
        columns[factor.columns], incomplete = dummies[own].T, incomplete | gaps
        values.append(own)
    return NewRows(columns, list(map(Covariate.at, covariates, values)), incomplete)


def _as_frame(table: Any) -> Any:
    from npamp_core.design.inputs.frames import as_frame  # loads pandas, which arrays do without

    return as_frame(table)


def _numbers(table: Any, names: list[str], places: list[int]) -> Floats:
    """(q, n), NaN where missing."""
    if isinstance(table, np.ndarray) and table.dtype.kind in "fiub":
        return np.array(table.T[places], dtype=np.float64)
    from npamp_core.design.inputs.frames import numbers_in

    frame = _as_frame(table)
    numbers = np.empty((len(places), len(frame)))
    for row, name, j in zip(numbers, names, places, strict=True):
        row[:] = numbers_in(frame.iloc[:, j], quoted(name), [])
    return numbers


def _levels(column: Any, factor: Factor) -> tuple[Ints, Bools]:
    """Positions among the factor's levels, -1 for an unknown one, and the rows that have none."""
    from npamp_core.design.inputs.frames import places_among, text_levels
    from npamp_core.files.grid.numerals import ALWAYS_MISSING

    if ALWAYS_MISSING.intersection(factor.levels):  # such as "NA", which is then meant
        column = column.astype("category")
    text = text_levels(column, factor.name, [])
    places = places_among(text.levels, factor.levels)
    if unknown := [level for level, k in zip(text.levels, places, strict=True) if k < 0]:
        warnings.warn(
            f"{quoted(factor.name)} has levels that the fit never saw: {listed(unknown)}. They are "
            "taken as average, so their intervals may be too narrow.",
            stacklevel=5,
        )
    return np.array([*places, -1])[text.codes], text.codes < 0
