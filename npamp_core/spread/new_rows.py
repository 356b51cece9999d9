"""New rows, put in the form of the design that a model was fitted on."""

import warnings
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from npamp_core.arrays import Bools, Floats, Ints
from npamp_core.design.inputs.variables import default_names
from npamp_core.design.structure import Design, Factor
from npamp_core.errors import InputError
from npamp_core.files.missing_codes import far_codes, is_coded, listed_codes
from npamp_core.quoting import counted, listed, quoted
from npamp_core.spread.covariates import Covariate, covariates_of, numeric_positions


class NewRows(NamedTuple):
    columns: Floats  # (p, n), as in `Design.matrix`, with gaps at the columns' means
    covariates: list[Covariate]
    gaps: Bools  # (p, n), also at a level that the fit never saw
    incomplete: Bools  # (n,), with an empty cell
    codes: Mapping[str, Sequence[float]]  # that stood for some of them, by column

    @property
    def uncertain(self) -> Bools:
        return np.asarray(self.gaps.any(axis=0))

    def completed_from(self, design: Design, row: int) -> "NewRows":
        """The uncertain rows, with this row of the design in their gaps."""
        rows, donors = self.uncertain, covariates_of(design)
        gaps = self.gaps[:, rows]
        firsts = [*numeric_positions(design), *(factor.columns[0] for factor in design.factors)]
        covariates = [
            own.at(np.where(gaps[j], donor.values[row], own.values[rows]))
            for own, donor, j in zip(self.covariates, donors, firsts, strict=True)
        ]
        columns = np.where(gaps, design.matrix[row][:, None], self.columns[:, rows])
        return NewRows(columns, covariates, np.zeros_like(gaps), np.zeros_like(gaps[0]), {})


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


def places_in(table: Any, fitted_on: GivenColumns, names: Sequence[str]) -> list[int]:
    """Columns are found by name where both tables have names, and otherwise by position."""
    given = GivenColumns.of(table)
    if not (given.named and fitted_on.named):
        if len(given.names) != len(fitted_on.names):
            raise InputError(
                f"X has {counted(len(given.names), 'column')}, but the model was fitted on "
                f"{len(fitted_on.names):,}. Give the same columns, with one row an observation."
            )
        given = fitted_on
    place = {name: j for j, name in enumerate(given.names)}
    if absent := [name for name in names if name not in place]:
        raise InputError(
            f"X lacks {listed(absent)}. Give the columns that the model was fitted on."
        )
    for name, unit in given.units:
        if name in names and (fitted := dict(fitted_on.units).get(name, unit)) != unit:
            raise InputError(
                f"{quoted(name)} is in {quoted(unit)}, but the model was fitted on "
                f"{quoted(fitted)}. Convert it."
            )
    return [place[name] for name in names]


def read_new_rows(table: Any, design: Design, fitted_on: GivenColumns) -> NewRows:
    covariates = covariates_of(design)
    names = [covariate.name for covariate in covariates]
    place = dict(zip(names, places_in(table, fitted_on, names), strict=True))
    numeric = numeric_positions(design)
    wanted = [covariate.name for covariate in covariates[: len(numeric)]]
    numbers = _numbers(table, wanted, [place[name] for name in wanted], design)
    codes = _blank_codes(numbers, design, numeric)
    if np.isinf(numbers).any():
        name = wanted[int(np.isinf(numbers).any(axis=1).argmax())]
        raise InputError(f"{quoted(name)} holds an infinite value. Correct it, or leave it empty.")
    columns = np.zeros((design.matrix.shape[1], len(table)))
    gaps = np.zeros(columns.shape, np.bool_)
    gaps[numeric] = np.isnan(numbers)
    incomplete = np.asarray(gaps.any(axis=0))
    standard = (numbers - design.center[numeric, None]) / design.scale[numeric, None]
    columns[numeric] = np.nan_to_num(standard)
    values: list[Floats | Ints] = list(columns[numeric])
    for factor in design.factors:
        own, empty = _levels(_as_frame(table).iloc[:, place[factor.name]], factor)
        # Each level's dummies are read off a row that has it. The last entry stands for none.
        example = np.unique(factor.codes, return_index=True)
        dummies = np.zeros((len(factor.levels) + 1, len(factor.columns)))
        dummies[example[0]] = design.matrix[np.ix_(example[1], factor.columns)]
        columns[factor.columns] = dummies[own].T
        gaps[factor.columns], incomplete = own < 0, incomplete | empty
        values.append(own)
    return NewRows(columns, list(map(Covariate.at, covariates, values)), gaps, incomplete, codes)


def _blank_codes(numbers: Floats, design: Design, numeric: Ints) -> dict[str, list[float]]:
    """A few rows cannot show what is a code, so the fit's rows decide."""
    if (given := design.keywords["missing_codes"]) == "none":
        return {}
    ends = design.center + design.scale * [design.matrix.min(axis=0), design.matrix.max(axis=0)]
    least, most = ends.round(10)[:, numeric, None]
    coded = far_codes(numbers, least, most) | is_coded(numbers, listed_codes(given))
    names = [design.kept_names[j] for j in numeric]
    for k, name in enumerate(names):
        if name in design.codes:
            coded[k] |= is_coded(numbers[k], design.codes[name])
    found = {names[k]: numbers[k, coded[k]].tolist() for k in np.flatnonzero(coded.any(axis=1))}
    numbers[coded] = np.nan
    return found


def _as_frame(table: Any) -> Any:
    from npamp_core.design.inputs.frames import as_frame  # loads pandas, which arrays do without

    return as_frame(table)


def _numbers(table: Any, names: list[str], places: list[int], design: Design) -> Floats:
    """(q, n), NaN where missing."""
    if isinstance(table, np.ndarray) and table.dtype.kind in "fiub":
        return np.array(table.T[places], dtype=np.float64)
    from npamp_core.design.inputs.frames import numbers_in

    frame = _as_frame(table)
    numbers = np.empty((len(places), len(frame)))
    for row, name, j in zip(numbers, names, places, strict=True):
        is_trend = design.time is not None and name == design.declared_names["time"]
        column = frame.iloc[:, j]
        row[:] = _times(column, design) if is_trend else numbers_in(column, quoted(name), [])
    return numbers


def _times(column: Any, design: Design) -> Floats:
    """Beside the fit's own, so that dates are read in the same way."""
    import pandas as pd

    from npamp_core.design.inputs.times import time_values

    both = pd.concat([pd.Series(design.time_labels), column], ignore_index=True)
    return time_values(both, f"time column {quoted(column.name)}", [])[design.response.size :]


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
            "taken as average, and their intervals allow for any of the known levels.",
            stacklevel=5,
        )
    return np.array([*places, -1])[text.codes], text.codes < 0
