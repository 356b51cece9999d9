"""What the user declares beside X and y: weights, clusters, time, effects, columns to test."""

import re
from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import reduce
from typing import Any

import numpy as np
import pandas as pd

from npamp_core.arguments import ROW_ROLES
from npamp_core.arrays import Floats
from npamp_core.choice import Choice
from npamp_core.design.inputs.alignment import match_rows
from npamp_core.design.inputs.frames import Levels, as_frame, numbers_in, text_levels
from npamp_core.design.inputs.gather import Pair
from npamp_core.design.inputs.times import time_values
from npamp_core.errors import InputError
from npamp_core.files.frame_facts import distinct_column_names
from npamp_core.files.missing_codes import Codes, Taken, without_codes, without_listed
from npamp_core.quoting import listed, quoted

ROW_ORDER = "row order"  # as the time
_AS_FACTOR = re.compile(r"^(?:C|factor|as\.factor|as\.character)\s*\((.*)\)$")


@dataclass
class Declared:
    """Values stand in the order of the pair's rows, and are NaN where missing."""

    pair: Pair
    asked: tuple[str, ...]  # the keywords that the user gave
    missing_codes: Codes
    taken: dict[str, str] = field(default_factory=dict)  # columns of X, and the role of each
    values: dict[str, Floats] = field(default_factory=dict)  # by role; clusters as codes
    columns: dict[str, pd.Series] = field(default_factory=dict)  # by role, as they were given
    spread: pd.DataFrame | None = None
    absorb: pd.DataFrame | None = None  # where the effects were given as values
    effects: dict[str, Levels] = field(default_factory=dict)
    slopes: dict[str, Floats] | None = None  # of a mixed model, beside its random intercepts
    covariance: Floats | None = None  # of those random effects, as in `RandomEffects`
    named: dict[str, Any] = field(default_factory=dict)  # the keywords that were names in X
    trend: dict[str, Floats] = field(default_factory=dict)  # the time, where it is a covariate
    codes: Taken = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    choices: list[Choice] = field(default_factory=list)

    def name(self, role: str) -> str:
        """The column's own name, or else the keyword's."""
        name = self.columns[role].name
        return role if name is None else str(name)

    def subject(self, role: str) -> str:
        """Such as 'weights column "pop"', for notes and errors."""
        name = self.name(role)
        return f"{role} column" + ("" if name == role else f" {quoted(name)}")


class DeclaredKeywords(Mapping[str, Any]):
    """`others`, and keywords that declare the same again, in JSON's types.

    Long lists are made on demand.
    """

    def __init__(self, declared: Declared, others: Mapping[str, Any]) -> None:
        given = {**declared.values, "spread": declared.spread, "absorb": declared.absorb}
        given |= declared.named
        self._given = {**others, **{role: given[role] for role in declared.asked}}
        self._rows, self._kept = declared.pair.given_rows, declared.pair.kept

    def __getitem__(self, key: str) -> Any:
        value = self._given[key]
        if isinstance(value, pd.DataFrame):
            return {name: self._listed(column) for name, column in value.items()}
        return self._listed(pd.Series(value)) if isinstance(value, np.ndarray) else value

    def _listed(self, column: pd.Series) -> list[Any]:
        """A value for each row of X as it was given."""
        if self._kept is None:
            return _plain(column)
        at = dict(zip(self._kept.tolist(), _plain(column), strict=True))
        return [at.get(row) for row in range(self._rows)]

    def __iter__(self) -> Iterator[str]:
        return iter(self._given)

    def __len__(self) -> int:
        return len(self._given)


def declare(pair: Pair, given: Mapping[str, Any], missing_codes: Codes) -> Declared:
    """Look up names in X, and pair everything else with X's rows."""
    frame = as_frame(pair.X, getattr(pair.y, "index", None))
    names = distinct_column_names(frame)
    declared = Declared(pair, tuple(given), missing_codes)
    for role, value in given.items():
        if role == "spread":
            declared.spread = _spread_columns(value, frame, names, declared)
            continue
        if role == "absorb":
            _absorb(value, frame, names, declared)
            continue
        if isinstance(value, list | tuple) and 0 < len(value) < min(pair.given_rows, 4):
            value = _only_name(value, role)
        if np.isscalar(value):
            column = _named_column(value, role, frame, names)
            declared.named[role] = name = str(column.name)
            if name in names:
                declared.taken[name] = role
        else:
            table = _on_rows(value, role, pair, declared.notes)
            if table.shape[1] != 1:
                raise InputError(
                    f"{role} has {table.shape[1]:,} columns. Give one value for each row, or the "
                    "name of a column."
                )
            has_name = hasattr(value, "columns") or getattr(value, "name", None) is not None
            column = table.iloc[:, 0].rename(table.columns[0] if has_name else None)
        declared.columns[role] = column = column.set_axis(frame.index)
        if role == "clusters":
            column = without_listed(column, missing_codes)
        else:
            column = without_codes(
                column.rename(declared.name(role)), missing_codes, declared.codes
            )
        declared.values[role] = _READERS[role](column, declared.subject(role), declared.notes)
    return declared


def add_effects(declared: Declared, entries: Sequence[str], frame: pd.DataFrame) -> None:
    """Each entry names a column, or joins several by ^ for their combinations."""
    names = distinct_column_names(frame)
    for entry in entries:
        parts = effect_columns(entry, names)
        levels = [_levels(_named_column(name, "absorb", frame, names), declared) for name in parts]
        declared.effects["^".join(parts)] = reduce(_combinations, levels)
        declared.taken |= {n: "effects" for n in parts if n in names and n not in declared.taken}


def effect_columns(entry: str, names: Sequence[str]) -> list[str]:
    parts = [entry] if entry in names else [part.strip() for part in entry.split("^")]
    return [part if part in names else _AS_FACTOR.sub(r"\1", part).strip("`\"' ") for part in parts]


def _absorb(value: Any, frame: pd.DataFrame, names: list[str], declared: Declared) -> None:
    wanted = [value] if np.isscalar(value) else value
    if _are_names(wanted, names, declared.pair.given_rows):
        declared.named["absorb"] = entries = tuple(map(str, wanted))
        add_effects(declared, entries, frame)
        return
    declared.absorb = table = _table_of(value, "absorb", "effect ", frame, declared)
    declared.effects |= {str(name): _levels(column, declared) for name, column in table.items()}


def _levels(column: pd.Series, declared: Declared) -> Levels:
    if column.dtype.kind not in "fiubmM":
        return text_levels(column, str(column.name), declared.notes)
    codes, values = pd.factorize(without_listed(column, declared.missing_codes))
    return Levels(codes, [str(value).removesuffix(".0") for value in values.tolist()])


def _combinations(first: Levels, second: Levels) -> Levels:
    known, count = (first.codes >= 0) & (second.codes >= 0), len(second.levels)
    codes = np.full(known.size, -1)
    codes[known], pairs = pd.factorize((first.codes * count + second.codes)[known])
    return Levels(codes, [f"{first.levels[k // count]}, {second.levels[k % count]}" for k in pairs])


def covariates_of(declared: Declared, exclude: Sequence[str]) -> Pair:
    """The pair without the columns that are excluded, or named as weights, clusters or time."""
    if not (declared.taken or declared.trend or exclude):
        return declared.pair
    frame = as_frame(declared.pair.X, getattr(declared.pair.y, "index", None))
    names = distinct_column_names(frame)
    check_excluded(exclude, names)
    unwanted = {*exclude, *declared.taken}
    if declared.trend:
        frame = frame.set_axis(names, axis=1).assign(**declared.trend)
    X = frame.loc[:, [name not in unwanted for name in names]]
    return replace(declared.pair, X=X, notes=[*declared.pair.notes, *left_out(declared, exclude)])


def left_out(declared: Declared, exclude: Sequence[str]) -> list[str]:
    """A note for each column that its role alone keeps out of the model."""
    return [
        f"{quoted(name)} gives the {role}, so it is no covariate."
        + (" A formula that names it keeps it." if role in ROW_ROLES else "")
        for name, role in declared.taken.items()
        if name not in exclude
    ]


def check_excluded(exclude: Sequence[str], names: list[str]) -> None:
    if unknown := sorted(set(exclude) - set(names)):
        raise InputError(
            f"exclude names {listed(unknown)}, and there is no such column. The columns are "
            f"{listed(names, 12)}."
        )


def _only_name(value: Sequence[Any], role: str) -> Any:
    if not all(isinstance(each, str) for each in value):
        return value
    if len(value) > 1:
        raise InputError(
            f"{role} names {listed(value)}, and takes one column: there are no two-way clusters. "
            "For a panel, give the units as clusters and the periods as time."
        )
    return value[0]


def _named_column(name: Any, role: str, frame: pd.DataFrame, names: list[str]) -> pd.Series:
    """A column of X, or its row labels: by their name, or as "index"."""
    if str(name) in names:
        return frame.iloc[:, names.index(str(name))].rename(str(name))
    if isinstance(name, str) and name in frame.index.names:
        return frame.index.get_level_values(name).to_series(frame.index)
    if isinstance(name, str) and name == "index" and frame.index.nlevels == 1:
        return frame.index.to_series(name=name)
    if isinstance(name, str) and (role, name) == ("time", ROW_ORDER):
        return pd.Series(np.arange(len(frame)), frame.index, name=name)
    raise InputError(
        f"{role} is {quoted(name)}, and there is no such column. Give a value for each row, or "
        f"one of {listed(names, 12)}."
    )


def _spread_columns(
    value: Any, frame: pd.DataFrame, names: list[str], declared: Declared
) -> pd.DataFrame:
    wanted = [value] if np.isscalar(value) else value
    if _are_names(wanted, names, declared.pair.given_rows):
        chosen = list(dict.fromkeys(map(str, wanted)))
        if not chosen:
            raise InputError("spread is empty. Name a column to test, or leave spread out.")
        declared.named["spread"] = tuple(chosen)
        if set(chosen) <= set(names):
            return frame.set_axis(names, axis=1)[chosen]
        return pd.concat([_named_column(name, "spread", frame, names) for name in chosen], axis=1)
    return _table_of(value, "spread", "z", frame, declared)


def _table_of(
    value: Any, role: str, stem: str, frame: pd.DataFrame, declared: Declared
) -> pd.DataFrame:
    table = _on_rows(value, role, declared.pair, declared.notes)
    if not (hasattr(value, "columns") or isinstance(value, dict) or hasattr(value, "name")):
        table = table.set_axis([f"{stem}{j + 1}" for j in range(table.shape[1])], axis=1)
    return table.set_axis(distinct_column_names(table), axis=1).set_axis(frame.index)


def _are_names(value: Any, names: list[str], rows: int) -> bool:
    """A list as long as the data holds a value for each row, unless all of it is names."""
    if isinstance(value, np.ndarray):
        if value.ndim != 1 or value.dtype.kind not in "OU":
            return False
    elif not isinstance(value, Sequence | pd.Index):
        return False
    if not all(isinstance(each, Hashable) for each in value):
        return False
    known = set(map(str, value)) <= set(names)
    if len(value) == rows:
        return known and len(set(value)) == rows
    return known or all(isinstance(each, str) for each in value)


def _on_rows(value: Any, role: str, pair: Pair, notes: list[str]) -> pd.DataFrame:
    if isinstance(value, pd.Index | pd.api.extensions.ExtensionArray):
        # NumPy would lose the order of a factor's levels. These have no row labels of their own.
        positions = pair.beside(np.arange(len(value)), role)[:, 0]
        return as_frame(pd.Series(value).iloc[positions])
    table = as_frame(pair.beside(value, role))
    if isinstance(value, pd.Series | pd.DataFrame) and pair.labels is not None:
        notes += match_rows(pair.labels, value.index, role)[1][:1]
    return table


def _weights(column: pd.Series, subject: str, notes: list[str]) -> Floats:
    values = numbers_in(column, f"The {subject}", notes)
    _refuse(column, (values < 0) | np.isinf(values), subject, "Give positive, finite weights.")
    return values


def _clusters(column: pd.Series, subject: str, notes: list[str]) -> Floats:
    if column.dtype.kind in "fiubmM":
        codes = pd.factorize(column)[0]
    else:
        codes = text_levels(column, str(column.name or "clusters"), notes).codes
    return np.where(codes < 0, np.nan, codes)


def _time(column: pd.Series, subject: str, notes: list[str]) -> Floats:
    try:
        values = time_values(column, subject, notes)
    except (TypeError, NotImplementedError, OverflowError) as error:
        raise InputError(f"The {subject} cannot be read. Give numbers or dates.") from error
    _refuse(column, np.isinf(values), subject, "Correct it, or leave the cell empty.")
    return values


def _predictions(column: pd.Series, subject: str, notes: list[str]) -> Floats:
    values = numbers_in(column, f"The {subject}", notes)
    _refuse(column, np.isinf(values), subject, "Give finite predictions.")
    return values


_READERS = {"predictions": _predictions, "weights": _weights, "clusters": _clusters, "time": _time}


def _refuse(column: pd.Series, bad: Any, subject: str, remedy: str) -> None:
    if bad.any():
        row = int(bad.argmax())
        raise InputError(
            f"The {subject} holds {column.iloc[row]} in row {quoted(column.index[row])}. {remedy}"
        )


def _plain(column: pd.Series) -> list[Any]:
    """Numbers, text and None. A declared factor's levels stay text, even if they are numbers."""
    gaps = column.isna().tolist()
    if column.dtype.kind == "m":
        column = column.dt.total_seconds()
    values = column.tolist()
    if isinstance(column.dtype, pd.CategoricalDtype) and column.cat.categories.dtype.kind in "fiu":
        values = [f"level {value}" for value in values]
    elif column.dtype.kind not in "fiub":
        values = [str(value) for value in values]
    return [None if gap else value for value, gap in zip(values, gaps, strict=True)]
