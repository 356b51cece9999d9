"""Turn pandas objects, with their text, factors and dates, into plain numbers."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal
from typing import Any, cast

import numpy as np
import pandas as pd
import pyarrow as pa

from npamp_core.arrays import Bools, Floats, Ints
from npamp_core.design.inputs.variables import Variables, default_names
from npamp_core.errors import AmbiguousInput, InputError
from npamp_core.files.frame_facts import column_names, numeric_columns
from npamp_core.files.grid.cell_types import BOUND, type_cells
from npamp_core.files.grid.numerals import ALWAYS_MISSING, is_word, matches
from npamp_core.files.grid.units import without_unit
from npamp_core.files.missing_codes import is_place
from npamp_core.files.roles import has_telling_name, names_remarks, numeric_role, text_role
from npamp_core.quoting import counted, distinct_names, listed, names_where, quoted
from npamp_core.size_limits import MAX_LEVELS, check_shape

_DIGIT = re.compile(r"\d")
_NUMBER = re.compile(r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d{1,3})?")
_FEWEST_MEASURED = 12  # distinct numbers. With fewer, 0, 1, 2 and 3+ are a factor's levels
_INVISIBLE = re.compile(r"[\s\u00ad\u200b-\u200f\u2060\ufeff]")
_NUMBER_OBJECTS = ("floating", "integer", "mixed-integer-float", "boolean")


@dataclass(frozen=True)
class Levels:
    """A column of text. Its levels stand in the order of their first rows, whatever their names."""

    codes: Ints  # a position in `levels` for each row, -1 where missing
    levels: list[str]

    @property
    def baseline(self) -> int:
        """The commonest level. The first row breaks a tie, so that names play no part."""
        return int(np.bincount(self.codes[self.codes >= 0]).argmax())


def as_frame(table: Any, labels: Any = None) -> pd.DataFrame:
    """A pandas object or a two-dimensional array as a DataFrame. An array's rows get `labels`."""
    if isinstance(table, np.ndarray):
        return pd.DataFrame(table, labels, default_names(table.shape[1]), copy=False)
    if isinstance(table, pd.Series):
        return table.to_frame("x1" if table.name is None else table.name)
    return table


def variables_from_frames(X: Any, y: Any) -> Variables:
    """Numeric columns in their order, then the dummies of the text columns. Rows come paired."""
    frame = as_frame(X, getattr(y, "index", None))
    if isinstance(y, np.ndarray):
        series = pd.Series(y[:, 0], index=frame.index)
    else:
        series = y.iloc[:, 0] if isinstance(y, pd.DataFrame) else y
    names, notes = distinct_names(column_names(frame))
    response_name = "y" if series.name is None else str(series.name)
    response = response_numbers(series.rename(response_name), notes)

    numeric = numeric_columns(frame)
    converted: dict[int, Floats] = {}
    factors: dict[str, Levels] = {}
    unused: dict[str, list[str]] = {}
    for j in np.flatnonzero(~numeric).tolist():
        reading = interpret(frame.iloc[:, j], names[j], notes)
        if isinstance(reading, str):
            unused.setdefault(reading, []).append(names[j])
        elif isinstance(reading, Levels):
            factors[names[j]] = reading
        else:
            converted[j] = reading

    sources = np.sort(np.concatenate((np.flatnonzero(numeric), list(converted)))).astype(np.int64)
    width = len(sources) + sum(len(factor.levels) - 1 for factor in factors.values())
    check_shape(len(frame), width, "With its dummies, the design", "Leave out some text columns.")
    matrix = np.empty((len(frame), width), order="F")
    _copy_numbers(frame, np.flatnonzero(numeric), matrix, np.flatnonzero(numeric[sources]))
    for j, values in converted.items():
        matrix[:, np.searchsorted(sources, j)] = values
    labels = cast(Any, frame.index)
    data = Variables(matrix, response, [names[j] for j in sources], labels, response_name)
    data.notes = notes

    for j, name in enumerate(data.names):
        if has_telling_name(name) and (role := numeric_role(name, matrix[:, j])):
            data.set_aside[j] = role
            unused.setdefault(role, []).append(name)
    for role, columns in unused.items():
        notes.append(f"Set aside {counted(len(columns), f'{role} column')}: {listed(columns)}.")
    if data.set_aside:
        by_name = listed([data.names[j] for j in data.set_aside])
        notes.append(f"To use the numbers in {by_name} as a covariate, rename the column.")
    add_dummies(data, factors)
    return data


def _copy_numbers(frame: pd.DataFrame, sources: Ints, matrix: Floats, targets: Ints) -> None:
    """Copy a block of columns at a time, so that no second copy of the whole is made."""
    step = max(1, 2**19 // max(len(frame), 1))
    for start in range(0, len(sources), step):
        block = frame.iloc[:, sources[start : start + step]]
        try:
            values = block.to_numpy(dtype=np.float64)
        except (TypeError, ValueError):  # nullable columns that hold pd.NA
            values = block.astype(np.float64).to_numpy()
        matrix[:, targets[start : start + step]] = values


def text_levels(column: pd.Series, name: str, notes: list[str]) -> Levels:
    """The column as trimmed text, with its usual spellings of 'missing' taken out."""
    try:
        codes, uniques = pd.factorize(column)
    except (TypeError, NotImplementedError) as error:
        raise InputError(
            f"{quoted(name)} holds lists or other objects. Give one number or word a cell."
        ) from error
    spelt = [
        value.decode(errors="replace") if isinstance(value, bytes) else str(value)
        for value in uniques.tolist()
    ]
    texts = [" ".join(unicodedata.normalize("NFC", text).split()) for text in spelt]
    # The levels of a declared factor are meant, whatever they spell.
    absent = {""} if isinstance(column.dtype, pd.CategoricalDtype) else ALWAYS_MISSING
    if "NA" in absent and "NA" in texts:
        if is_place("NA", set(texts) - absent):
            absent = absent - {"NA"}
            notes.append(f'"NA" is a level of {quoted(name)}, and not missing.')
        else:
            notes.append(
                f'Took "NA" as missing in {quoted(name)}. If it is a level, make the column '
                "categorical."
            )
    levels = [text for text in dict.fromkeys(texts) if text not in absent]
    if len(levels) < sum(text not in absent for text in texts):
        notes.append(
            f"Values of {quoted(name)} that differ only in blanks, or in how an accent is stored, "
            "were taken as one."
        )
    notes += _lookalike_notes(levels, name)
    position = {level: k for k, level in enumerate(levels)}
    return Levels(np.array([position.get(text, -1) for text in texts] + [-1])[codes], levels)


def places_among(levels: Sequence[str], known: Sequence[str]) -> list[int]:
    """Where each level stands among the known ones, or -1. A gap turns a column's 2001 into
    2001.0, so a level without its own spelling there takes the only one of the same value."""
    exact = {level: k for k, level in enumerate(known)}
    by_value: dict[Decimal | str, int] = {}
    for k, value in enumerate(map(_level_value, known)):
        by_value[value] = -1 if value in by_value else k
    return [exact.get(level, by_value.get(_level_value(level), -1)) for level in levels]


def _level_value(level: str) -> Decimal | str:
    text = {"true": "1", "false": "0"}.get(level.lower(), level.removesuffix(" 00:00:00"))
    return Decimal(text) if _NUMBER.fullmatch(text) else unicodedata.normalize("NFC", text)


def _lookalike_notes(levels: list[str], name: str) -> list[str]:
    """Such levels may be one, or may not: "mA" is not "MA". So they are kept, and pointed out."""
    alike: dict[str, list[str]] = {}
    for level in levels:
        plain = unicodedata.normalize("NFKC", level).casefold()
        alike.setdefault(_INVISIBLE.sub("", plain).rstrip(".,;"), []).append(level)
    groups = [" and ".join(map(quoted, group[:3])) for group in alike.values() if len(group) > 1]
    if not groups:
        return []
    return [
        f"{quoted(name)} has levels that differ only in capitals, spacing or Unicode form, or in a "
        f"final stop, and they were kept apart: {listed(groups, 3, quote=False)}. To merge them, "
        "spell them alike."
    ]


def _as_numbers(text: Levels, column: pd.Series, name: str, notes: list[str]) -> Floats | None:
    """The numbers in a text column, if it is numeric but for stray words."""
    if not any(map(_DIGIT.search, text.levels)):
        return None
    cells = pa.array([*text.levels, ""], pa.large_string()).take(
        text.codes % (len(text.levels) + 1)
    )
    typed = type_cells(cells, [name], lambda row: f"row {quoted(column.index[row])}")
    if not typed.numeric[0]:
        return None
    notes.extend(note for note in typed.notes if note not in notes[-10:])
    return typed.values[:, 0]


def _are_words(text: Levels) -> Bools:
    return is_word(pa.array(text.levels, pa.large_string()))


def _refuse_bounds(text: Levels, name: str, *, must_be_numbers: bool) -> None:
    """Taken as missing, cells such as <1 would cut off one tail."""
    is_bound = matches(pa.array(text.levels, pa.large_string()), BOUND)
    if not is_bound.any():
        return
    is_number = ~_are_words(text)
    counts = np.bincount(text.codes[text.codes >= 0], minlength=is_bound.size)
    is_measured = is_number.sum() >= (1 if must_be_numbers else _FEWEST_MEASURED)
    if is_measured and counts[is_bound | is_number].sum() > counts.sum() / 2:
        answers = {"Take those cells as missing": {"numbers": [name]}}
        raise AmbiguousInput(
            f"{quoted(name)} has {counted(int(counts[is_bound].sum()), 'cell')} with a bound in "
            f"place of a number: {listed(names_where(text.levels, is_bound), 3)}. Taken as "
            "missing, they would cut off one tail.",
            "Replace them by values of your choice, leave the column out, or list it among the "
            "numbers when reading the file to drop them.",
            ({} if must_be_numbers else {"Leave the column out": {"exclude": [name]}}) | answers,
        )


def interpret(column: pd.Series, name: str, notes: list[str]) -> Floats | Levels | str:
    """A column that is not numeric by its type: its numbers, its levels, or why it is unused."""
    kind = column.dtype.kind
    if kind == "c":
        raise InputError(f"{quoted(name)} holds complex numbers. Give real ones.")
    if kind == "M":
        return "date"
    held = pd.api.types.infer_dtype(column) if column.dtype == object else None
    if kind == "m" or held in ("timedelta", "timedelta64"):
        notes.append(f"The durations in {quoted(name)} were taken in seconds.")
        return cast(
            Floats, pd.to_timedelta(column).dt.total_seconds().to_numpy(np.float64, na_value=np.nan)
        )
    declared = isinstance(column.dtype, pd.CategoricalDtype)
    if held in _NUMBER_OBJECTS:
        return cast(Floats, column.astype("Float64").to_numpy(dtype=np.float64, na_value=np.nan))
    about_levels: list[str] = []
    text = text_levels(column, name, about_levels)
    if not declared:
        _refuse_bounds(text, name, must_be_numbers=False)
    if not declared and (numbers := _as_numbers(text, column, name, notes)) is not None:
        return numbers
    if len(text.levels) < 2:
        return "constant" if text.levels else "empty"
    if not declared and names_remarks(name) and (text.codes < 0).any():
        return "remark"
    role = text_role(text.levels, int(np.count_nonzero(text.codes >= 0)))
    if role == "identifier" or (role and not declared):
        return role
    if len(text.levels) > MAX_LEVELS:
        raise InputError(
            f"{quoted(name)} has {len(text.levels):,} levels, and the limit for dummies is "
            f"{MAX_LEVELS:,}. Leave the column out, or merge its levels."
        )
    notes += about_levels
    return text


def response_numbers(series: pd.Series, notes: list[str]) -> Floats:
    """Two words become 0 and 1, in the order of the alphabet or of the categories, as in R."""
    subject = f"The response {quoted(series.name)}"
    text = text_levels(series, str(series.name), []) if series.dtype.kind == "O" else None
    if text is None or len(text.levels) != 2 or not _are_words(text).all():
        return numbers_in(series, subject, notes)
    order = sorted(text.levels, key=str.casefold)
    if isinstance(series.dtype, pd.CategoricalDtype) and series.dtype.ordered:
        order = [text.levels[k] for k in pd.unique(text.codes[series.argsort()]) if k >= 0]
    notes.append(f"{subject} is 1 for {quoted(order[1])} and 0 for {quoted(order[0])}.")
    return np.array([*map(order.index, text.levels), np.nan])[text.codes]


def numbers_in(series: pd.Series, subject: str, notes: list[str]) -> Floats:
    """A copy of a column that must be numeric. `subject` opens the error's sentence."""
    name = str(series.name)
    if series.dtype.kind in "fiub":
        return series.to_numpy(dtype=np.float64, na_value=np.nan, copy=True)
    if series.dtype.kind == "m":
        return np.array(interpret(series, name, notes))
    text = text_levels(series, name, [])
    if {level.lower() for level in text.levels} <= {"true", "false"}:
        return np.array([*(level.lower() == "true" for level in text.levels), np.nan])[text.codes]
    spelt = pa.array(text.levels, pa.large_string())
    if bare := without_unit(spelt):
        notes.append(f"Read as numbers, without their unit: {quoted(name)} ({bare[1]}).")
        spelt, text = bare[0], Levels(text.codes, bare[0].to_pylist())
    words = np.append(is_word(spelt), False)[text.codes]
    _refuse_bounds(text, name, must_be_numbers=True)
    if 2 * words.sum() > np.count_nonzero(text.codes >= 0):
        raise InputError(
            f"{subject} must be numeric, but is a column of text, with {listed(text.levels, 3)}. "
            "Choose a column of numbers."
        )
    if words.any():
        word, row = text.levels[text.codes[words.argmax()]], series.index[int(words.argmax())]
        raise InputError(
            f"{subject} must be numeric, but holds the text {quoted(word)} in "
            f"row {quoted(row)}. Correct that cell, or choose a numeric column."
        )
    numbers = _as_numbers(text, series, name, notes)
    return np.full(len(series), np.nan) if numbers is None else numbers.copy()


def add_dummies(data: Variables, factors: dict[str, Levels]) -> None:
    """One dummy for each level but the commonest, which the intercept stands for."""
    if not factors:
        return
    names, described = list(data.names), []
    for name, factor in factors.items():
        reference = factor.baseline
        others = [k for k in range(len(factor.levels)) if k != reference]
        span = data.factors[name] = range(len(names), len(names) + len(others))
        data.levels[name] = tuple(factor.levels), factor.codes
        block = data.matrix[:, span.start : span.stop]
        np.equal(factor.codes[:, None], others, out=block)
        block[factor.codes < 0] = np.nan
        names += [f"{name}={factor.levels[k]}" for k in others]
        against = quoted(factor.levels[reference])
        described.append(f"{quoted(name)} ({len(factor.levels)} levels, against {against})")
    data.names, renamed = distinct_names(names)
    data.notes += [f"Categories became dummies: {listed(described, quote=False)}.", *renamed]
