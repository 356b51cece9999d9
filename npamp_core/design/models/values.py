"""The numbers or levels of a formula's checked expressions."""

import ast
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from formulaic.transforms import poly

from npamp_core.arrays import Bools, Floats
from npamp_core.design.columns.transforms import check_domain, rows_named
from npamp_core.design.inputs.frames import (
    Levels,
    interpret,
    numbers_in,
    places_among,
    response_numbers,
    text_levels,
)
from npamp_core.design.models.expressions import Baseline, Expression, Node
from npamp_core.design.models.functions import FUNCTIONS, OPERATORS, SUMMARIES
from npamp_core.errors import InputError
from npamp_core.files.missing_codes import Codes, Taken, without_codes, without_listed
from npamp_core.files.roles import has_telling_name, numeric_role
from npamp_core.quoting import counted, listed, quoted
from npamp_core.size_limits import MAX_LEVELS

_TRUTHS = {"true", "false"}


@dataclass(frozen=True)
class Numbers:
    """A numeric variable. A polynomial or a spline has several columns."""

    names: tuple[str, ...]
    values: Floats  # (n, len(names))


@dataclass(frozen=True)
class Categories:
    """A factor, as the verdict takes it and as the user's model codes it."""

    name: str  # for the verdict
    levels: Levels
    stated_name: str
    stated_levels: Sequence[str]  # for each of `levels`, as statsmodels spells it
    order: Sequence[int]  # positions in `levels`, sorted, the stated baseline first


Variable = Numbers | Categories


class Evaluator:
    """Computes expressions on one table, whose column names are distinct."""

    def __init__(self, frame: pd.DataFrame, missing_codes: Codes) -> None:
        self.frame, self.codes = frame, missing_codes
        self.notes: list[str] = []
        self.taken: Taken = {}
        self._numbers: dict[str, Floats] = {}
        self._texts: list[str] = []

    def is_factor(self, expression: Expression) -> bool:
        """True and false are two levels, as in R and patsy."""
        if expression.is_factor or (not expression.degree and self._is_logical(expression.body)):
            return True
        return bool(expression.column and self._holds_levels(self._column(expression.column)))

    def variable(self, expression: Expression) -> Variable:
        if self.is_factor(expression):
            return self._categories(expression, self._labels(expression))
        values = self.numbers(expression.body)
        if not expression.degree:
            return Numbers((expression.name,), values[:, None])
        if expression.spline:
            columns = expression.spline.columns(values, expression.name)
            return Numbers(tuple(columns), np.column_stack(list(columns.values())))
        return self._polynomial(expression, values)

    def slopes(self, expressions: Sequence[Expression]) -> dict[str, Floats]:
        """The columns of these terms beside an intercept, by name."""
        columns: dict[str, Floats] = {}
        for each in map(self.variable, expressions):
            if isinstance(each, Numbers):
                columns |= dict(zip(each.names, each.values.T, strict=True))
                continue
            codes = np.where(each.levels.codes < 0, np.nan, each.levels.codes)
            for k in each.order[1:]:
                columns[f"{each.name}={each.levels.levels[k]}"] = 1 - np.abs(np.sign(codes - k))
        return columns

    def has_level(self, name: str, level: str) -> bool:
        column = self.frame[name]
        return column.dtype.kind == "O" and level in text_levels(column, name, []).levels

    def holds_truths(self, name: str) -> bool:
        """True and false, also as text."""
        column = self.frame[name]
        if column.dtype.kind != "O":
            return column.dtype.kind == "b"
        return {level.lower() for level in text_levels(column, name, []).levels} <= _TRUTHS

    def unusable(self, name: str) -> str | None:
        """Why "." leaves a column out, as an analysis without a formula would."""
        column = self.frame[name]
        if column.dtype.kind not in "fiub":
            reading = interpret(column, name, [])
            return reading if isinstance(reading, str) else None
        if column.isna().all():
            return "empty"
        return numeric_role(name, self._read(name)) if has_telling_name(name) else None

    def numbers(self, node: Node) -> Floats:
        with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
            return np.array(self._compute(node, np.ones(len(self.frame), bool)), dtype=np.float64)

    def response(self, node: Node) -> Floats:
        if node.kind == "column" and self.frame[node.value].dtype.kind == "O":
            return response_numbers(self.frame[node.value], self.notes)
        return self.numbers(node)

    def _column(self, name: str) -> pd.Series:
        """As labels."""
        return without_listed(self.frame[name], self.codes)  # type: ignore[no-any-return]

    def _holds_levels(self, column: pd.Series) -> bool:
        """Text is a factor, as in R, unless it is numbers that seldom repeat."""
        if column.dtype.kind in "fiubmMc":
            return False
        if isinstance(column.dtype, pd.CategoricalDtype):
            return True
        if not isinstance(interpret(column, str(column.name), []), np.ndarray):
            return True
        is_text = pd.api.types.infer_dtype(column) == "string"
        return is_text and column.nunique() <= column.count() / 2

    def _read(self, name: str) -> Floats:
        if name not in self._numbers:
            column = without_codes(self.frame[name], self.codes, self.taken)
            if column.dtype.kind == "M":
                self.notes.append(f"The dates in {quoted(name)} were taken as days since 1970.")
                column = (column - pd.Timestamp(0, tz=column.dt.tz)) / pd.Timedelta(days=1)
            declared = isinstance(column.dtype, pd.CategoricalDtype)
            if column.dtype.kind == "c" or (declared and not self.holds_truths(name)):
                raise InputError(
                    f"The formula computes with {quoted(name)}, which does not hold plain "
                    "numbers. Use it as it is, or take it as numbers."
                )
            subject = f"For this formula, {quoted(name)}"
            self._numbers[name] = numbers_in(column, subject, self.notes)
        return self._numbers[name]

    def _is_logical(self, node: Node) -> bool:
        if node.kind == "column":
            return self.holds_truths(node.value)
        if node.kind == "ifelse" or (node.kind, node.value) == ("function", "I"):
            return all(self._is_logical(each) or each.is_missing for each in node.arguments[-2:])
        return node.kind in ("comparison", "logic", "in", "is.na") or (
            node.kind == "number" and node.text.lower() in {*_TRUTHS, "t", "f"}
        )

    def _labels(self, expression: Expression) -> pd.Series:
        if expression.column:
            return self._column(expression.column)
        values = pd.Series(self.numbers(expression.body))
        if expression.body.is_text:
            return values.map(dict(enumerate(self._texts)))
        return values.astype("boolean") if self._is_logical(expression.body) else values

    def _compute(self, node: Node, needed: Bools) -> Any:
        """Only in the `needed` rows must it have a value. Text stands as its place in `_texts`."""
        if node.kind == "column":
            return self._read(node.value)
        if node.kind == "text":
            self._texts.append(node.value)
            return np.full(needed.size, len(self._texts) - 1.0)
        if node.kind == "number":
            return np.full(needed.size, node.value)
        if self._asks_for_levels(node):
            return self._level_test(node)
        if node.kind == "summary":
            return np.full(needed.size, SUMMARIES[node.value](self.numbers(node.arguments[0])))
        if node.kind == "is.na":
            return self._gaps(node.arguments[0]) * 1.0
        if node.kind == "ifelse":
            test = self._compute(node.arguments[0], needed)
            yes = self._compute(node.arguments[1], needed & (np.abs(test) > 0))
            no = self._compute(node.arguments[2], needed & (test == 0))
            return np.where(np.isnan(test), np.nan, np.where(test == 0, no, yes))
        if node.kind == "in":
            members = [each.value for each in node.arguments[1:]]
            return np.isin(self._compute(node.arguments[0], needed), members) * 1.0
        values = [self._compute(each, needed) for each in node.arguments]
        if node.kind == "logic":
            return _logic(node.value, np.array(values))
        labels: Any = self.frame.index
        if node.value in ("center", "scale", "standardize"):  # of all rows, whichever are needed
            values = [self.numbers(node.arguments[0])]
        if node.value in ("log", "log2", "log10", "sqrt"):
            power = "sqrt" if node.value == "sqrt" else "log"
            check_domain(power, np.where(needed, values[0], 1), node.arguments[0].text, labels)
        function = FUNCTIONS[node.value] if node.kind == "function" else OPERATORS[node.value]
        gaps = np.isnan(values).any(axis=0)
        result = np.where(gaps, np.nan, function(*values))
        if (bad := ~np.isfinite(result) & ~gaps & needed).any():
            raise InputError(
                f"{quoted(node.text)} is infinite or undefined in {rows_named(bad, labels)}. "
                "Leave out those rows, or change the formula."
            )
        return result

    def _gaps(self, node: Node) -> Bools:
        if node.kind == "column" and self._holds_levels(self.frame[node.value]):
            return text_levels(self._column(node.value), node.value, []).codes < 0
        return np.isnan(self.numbers(node))

    def _asks_for_levels(self, node: Node) -> bool:
        if node.kind != "in" and node.value not in (ast.Eq, ast.NotEq):
            return False
        left, *others = node.arguments
        if any(each.kind == "text" for each in others):
            return True
        constants = all(each.kind == "number" for each in others)
        return constants and left.kind == "column" and self._holds_levels(self.frame[left.value])

    def _level_test(self, node: Node) -> Floats:
        """As in R, a missing value is in no set, and is neither equal nor unequal to a level."""
        left, *others = node.arguments
        if left.kind != "column":
            raise InputError(f"{quoted(node.text)} compares numbers with text. Drop the quotes.")
        factor = text_levels(self._column(left.value), left.value, self.notes)
        levels = [_level_named(each.value, factor.levels, left.value) for each in others]
        found = np.isin(factor.codes, levels) != (node.value is ast.NotEq)
        return np.where((factor.codes < 0) & (node.kind != "in"), np.nan, found)

    def _polynomial(self, expression: Expression, values: Floats) -> Numbers:
        degree, present = expression.degree, values[~np.isnan(values)]
        if len(np.unique(present)) <= degree or not np.abs(present).max() < 1e30:
            raise InputError(
                f"{quoted(expression.name)} needs more than {degree} distinct values, all below "
                "1e30. Choose a lower degree, or other units."
            )
        if not expression.raw:
            values = (values - present.mean()) / present.std()
        columns = np.asarray(poly(values, degree, raw=expression.raw))
        return Numbers(tuple(f"{expression.name}[{k + 1}]" for k in range(degree)), columns)

    def _categories(self, expression: Expression, column: pd.Series) -> Categories:
        name = expression.column or expression.name
        factor = text_levels(column, name, self.notes)
        stated = factor.levels
        if not stated or len(stated) > MAX_LEVELS:
            raise InputError(
                f"{quoted(name)} has {counted(len(stated), 'level')}, and a factor takes 1 to "
                f"{MAX_LEVELS:,}. Leave it out, or merge its levels."
            )
        if len(stated) == len(column):
            raise InputError(
                f"{quoted(name)} is a factor with a level for every row, which leaves no errors "
                "to test. Leave it out. Declare dates as the time, and give a trend as numbers."
            )
        codes, first_rows = np.unique(factor.codes, return_index=True)
        firsts = column.iloc[first_rows[codes >= 0]]
        if isinstance(column.dtype, pd.CategoricalDtype):
            keys = firsts.cat.codes.tolist()
        else:
            keys = firsts.tolist() if column.dtype.kind in "fiubmM" else stated
        order = sorted(range(len(stated)), key=keys.__getitem__)
        if expression.baseline:
            place = _baseline_place(expression.baseline, [stated[k] for k in order], name)
            order.insert(0, order.pop(place))
        if column.dtype.kind == "f":
            factor = Levels(factor.codes, [level.removesuffix(".0") for level in stated])
        return Categories(name, factor, expression.name, stated, order)


def _logic(sign: str, values: Floats) -> Floats:
    """As in R, a missing value counts only where the others leave the result open."""
    if sign == "!":
        return np.where(np.isnan(values[0]), np.nan, values[0] == 0)
    decided = np.any(values == 0 if sign == "&" else np.abs(values) > 0, axis=0)
    return np.where(
        decided, sign == "|", np.where(np.isnan(values).any(axis=0), np.nan, sign == "&")
    )


def _baseline_place(baseline: Baseline, levels: list[str], name: str) -> int:
    """Among the sorted levels. In R a number is a place, counted from 1. In patsy it is a level,
    or else a place counted from 0."""
    value, count = baseline.value, len(levels)
    if baseline.function == "contr.treatment" and value == count:
        value = 1.0 if baseline.base is None else baseline.base
    elif baseline.function == "contr.treatment":
        if baseline.base is not None or places_among([str(value)], levels)[0] < 0:
            raise InputError(
                f"{quoted(name)} has {counted(count, 'level')}, and contr.treatment() takes their "
                f"number first. Write contr.treatment({count}, base = 1)."
            )
        return _level_named(value, levels, name)
    if isinstance(value, float) and value.is_integer():
        if baseline.function != "Treatment":
            if 1 <= value <= count:
                return int(value) - 1
        elif places_among([str(value)], levels)[0] < 0 and -count <= value < count:
            return int(value) % count
    return _level_named(value, levels, name)


def _level_named(value: Any, levels: Sequence[str], name: str) -> int:
    if (place := places_among([str(value)], levels)[0]) >= 0:
        return place
    raise InputError(
        f"{quoted(name)} has no level {quoted(str(value).removesuffix('.0'))}. Its levels are "
        f"{listed(sorted(levels), 12)}."
    )
