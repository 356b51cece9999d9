"""Prediction intervals for the model that the page or the command chose, on a table of new rows."""

import re
import warnings
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from npamp_core.arguments import ROW_ROLES
from npamp_core.arrays import Floats
from npamp_core.design.columns.response_power import Power
from npamp_core.design.columns.transforms import check_domain
from npamp_core.design.inputs.declared import effect_columns
from npamp_core.design.inputs.frames import numbers_in
from npamp_core.design.models.formula import Formula, response_values
from npamp_core.design.models.values import Evaluator
from npamp_core.errors import InputError
from npamp_core.files.frame_facts import has_labels, numeric_columns
from npamp_core.files.grid.numerals import read_either
from npamp_core.files.missing_codes import MAYBE_LEVELS, without_codes, without_listed
from npamp_core.quoting import counted, listed, quoted
from npamp_core.selection.new_rows import repeats_the_fit
from npamp_core.selection.selection import Selection
from npamp_core.selection.source import Source
from npamp_core.spread.covariates import covariates_of
from npamp_core.spread.model import SpreadModel, fit_spread

_TRANSFORMED = re.compile(r"(?:np\.)?(log|sqrt)\(`?(.+?)`?\)")


@dataclass(frozen=True)
class Intervals:
    table: pd.DataFrame  # prediction, low and high, and observed where the new rows have a response
    response: str
    coverage: float
    notes: tuple[str, ...]
    script: tuple[str, ...] = ()  # after the selection's own, these lines leave it in `intervals`

    def printed(self) -> pd.DataFrame:
        """As text, with enough decimals for three digits of a narrow interval's width."""
        widths = (self.table["high"] - self.table["low"]).to_numpy()
        widths = widths[np.isfinite(widths) & (widths > 0)]
        decimals = (
            max(2 - int(np.floor(np.log10(np.quantile(widths, 0.1)))), 0) if widths.size else 3
        )
        return self.table.map(lambda value: "" if np.isnan(value) else f"{value:.{decimals}f}")


def refuse_without_intervals(selection: Selection) -> None:
    if {"family", "predictions"} & set(selection.keywords):
        raise InputError(
            "Intervals for new rows need npamp's own mean. Do without the family or the column of "
            "predictions."
        )


def predict_rows(selection: Selection, new: Source, coverage: float, seed: int = 0) -> Intervals:
    refuse_without_intervals(selection)
    try:
        intervals = _predicted(selection, new.table.frame, coverage, seed)
    except InputError as error:
        raise InputError(f"No intervals for {quoted(new.name)}. {error}") from error
    repeated = ["These are the rows of the fit, and not new ones."] * repeats_the_fit(
        selection, new
    )
    model = "formula, data" if selection.formula else "X, y"
    script = (
        f"from {__name__} import interval_table",
        f"new = {new.call}.frame",
        f"keywords = {dict(selection.keywords)!a}",
        f"intervals = interval_table({model}, new, {coverage!a}, {seed!a}, keywords)",
    )
    return replace(intervals, notes=(*repeated, *new.table.notes, *intervals.notes), script=script)


def interval_table(
    X: Any, y: Any, new: pd.DataFrame, coverage: float, seed: int, keywords: dict[str, Any]
) -> pd.DataFrame:
    """For exported scripts. A formula and its data may stand in place of X and y."""
    formula = X if isinstance(X, str) else None
    if formula:
        parsed = Formula.parse(formula, y.columns.tolist(), set(keywords.get("exclude", ())))
        X, y = y, response_values(parsed, y, keywords["missing_codes"])
    selection = Selection(X, y, (), keywords, "", "", (), formula=formula)
    return _predicted(selection, new, coverage, seed).table


def _predicted(selection: Selection, frame: pd.DataFrame, coverage: float, seed: int) -> Intervals:
    keywords = selection.keywords
    X, X_new = _covariates(selection, frame)
    y, power = _response(selection)
    old_offset, new_offset = _offsets(selection, frame)
    roles = {role: _role(selection.X, keywords[role]) for role in ROW_ROLES if role in keywords}
    # Held out as a whole, a unit with a mean of its own would always be an unknown one.
    roles = {
        role: own for role, own in roles.items() if role == "weights" or not _is_factor(own, X)
    }
    gaps = {name: keywords[name] for name in ("missing", "missing_codes")}
    model = fit_spread(X, y - old_offset, seed=seed, **gaps, **roles)
    used = list(model.covariates)
    weights = keywords.get("weights")
    _require(used, X_new)
    _require(filter(None, [weights]), frame)
    given = None
    if weights:
        subject = f"The weights {quoted(weights)}"
        given = numbers_in(_without_codes(frame[weights], selection), subject, [])
    with warnings.catch_warnings(action="ignore"):  # the notes name the unknown levels
        low, high = model.predict_interval(X_new, coverage, weights=given)
        # An interval stops near zero for a response that is never negative, and a fit may not.
        fitted = np.array([np.clip(model.predict(X_new), low, high), low, high]) + new_offset
    prediction, *ends = power.invert(fitted)
    columns = {"prediction": prediction, "low": np.minimum(*ends), "high": np.maximum(*ends)}
    notes = [
        *_doubts(model, X[used], X_new[used], prediction),
        _method(selection),
    ]
    name = str(y.name)
    if power.exponent != 1:
        notes.append(
            f"The fit is of {power.name(name)}, and was transformed back. A prediction is then a "
            "typical value, and not the mean."
        )
    labels = frame.index if has_labels(frame.index) else pd.RangeIndex(1, len(frame) + 1)
    table = pd.DataFrame(columns, labels.rename("row"))
    if name in frame and frame[name].dtype.kind in "fiu" and _has_the_response(selection):
        # A few rows cannot show that a value is a code, so they are read beside the old ones.
        old = selection.X.get(name, selection.y)
        both = pd.concat([frame[name], old] if old.dtype.kind in "fiu" else [frame[name]])
        table["observed"] = _without_codes(both, selection).to_numpy()[: len(frame)]
    return Intervals(table, name, coverage, tuple(notes))


def _has_the_response(selection: Selection) -> bool:
    """Beside a response from another table, a column of its name is a covariate."""
    return selection.formula is not None or selection.y.name not in selection.X


def _response(selection: Selection) -> tuple[pd.Series, Power]:
    """Its values on the scale of the fit, under the name of what is predicted."""
    y, power = selection.y, Power.of(selection.keywords.get("transform"))
    if selection.formula is None:
        y = _without_codes(y, selection)
    values = numbers_in(y, f"The response {quoted(y.name)}", [])
    y = pd.Series(power.apply(values), y.index, name=y.name)
    found = _TRANSFORMED.fullmatch(str(y.name)) if selection.formula else None
    if found and found[2] in selection.X and power.exponent == 1:
        return y.rename(found[2]), Power.of(found[1])
    return y, power


def _covariates(selection: Selection, new: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The model's variables in the old and the new rows. The flexible mean finds their products."""
    old, keywords = selection.X, selection.keywords
    names = old.columns.tolist()
    effects = [
        name for entry in keywords.get("absorb") or () for name in effect_columns(entry, names)
    ]
    roles = {keywords[role] for role in ROW_ROLES if role in keywords}
    if roles:  # such a column may be a covariate too
        roles -= {covariate.name for covariate in covariates_of(selection.design())}
    unwanted = {*keywords.get("exclude", ()), *roles}
    both = pd.concat([new.loc[:, new.columns.isin(names)], old], join="inner")
    computed: dict[str, Floats] = {}
    if selection.formula is None:
        logs = keywords.get("logs", ())
        taken = [name for name in names if name not in unwanted and name not in logs]
        _require(logs, new)
        computed = {f"log({name})": _logarithm(both[name], len(new), selection) for name in logs}
    else:
        parsed = Formula.parse(selection.formula, names, {*unwanted, *effects})
        terms = [parsed.expressions[k] for k in sorted(set().union(*parsed.terms))]
        taken = [term.column for term in terms if term.column]
        effects += [*parsed.effect_columns, *(t.column for t in terms if t.column and t.is_factor)]
        # Together, so that scale(x) means the same in both.
        evaluator = Evaluator(both, keywords["missing_codes"])
        for term in (term for term in terms if not term.column):
            _require(term.body.columns(), new)
            computed[term.name] = evaluator.numbers(term.body)
    taken = [name for name in dict.fromkeys([*taken, *effects]) if name in old]
    factors = [name for name in taken if name in effects or old[name].dtype == "category"]

    def own(frame: pd.DataFrame, rows: slice) -> pd.DataFrame:
        table = frame[[name for name in taken if name in frame]]
        levels = {name: _as_levels(table[name], selection) for name in factors if name in table}
        return table.assign(**levels, **{name: each[rows] for name, each in computed.items()})

    X, X_new = own(old, slice(len(new), None)), own(new, slice(len(new)))
    for name in X_new.columns.intersection(X.columns[~numeric_columns(X)]):
        X_new[name] = _spelt_alike(X_new[name], X[name])
    return X, X_new


def _spelt_alike(new: pd.Series, old: pd.Series) -> pd.Series:
    """Beside "3+", the level "01" stayed text. In new rows without such a level it is a number."""
    levels = [str(level) for level in old.dropna().unique()]
    numbers = dict(zip(read_either(pa.array(levels, pa.large_string())), levels, strict=True))
    spelling: dict[str, str | None] = dict.fromkeys(MAYBE_LEVELS)
    texts = [str(level) for level in new.dropna().unique()]
    for text, value in zip(texts, read_either(pa.array(texts, pa.large_string())), strict=True):
        spelling[text] = text if text in levels else numbers.get(value, spelling.get(text, text))
    spelt = new.astype(object).map(lambda level: spelling[str(level)], na_action="ignore")
    return spelt.astype("category")


def _offsets(selection: Selection, new: pd.DataFrame) -> tuple[Floats, Floats]:
    """The sum of a formula's offset() terms, in the old and the new rows."""
    old, total = selection.X, np.zeros(len(new) + len(selection.X))
    if selection.formula is not None:
        both = pd.concat([new.loc[:, new.columns.isin(old.columns)], old], join="inner")
        evaluator = Evaluator(both, selection.keywords["missing_codes"])
        unwanted = set(selection.keywords.get("exclude", ()))
        for term in Formula.parse(selection.formula, old.columns.tolist(), unwanted).offsets:
            _require(term.body.columns(), new)
            total += evaluator.numbers(term.body)
    return total[len(new) :], total[: len(new)]


def _require(names: Iterable[str], new: pd.DataFrame) -> None:
    if absent := [name for name in names if name not in new]:
        raise InputError(f"It lacks {listed(absent)}. Give the columns of the model, by name.")


def _logarithm(both: pd.Series, new_rows: int, selection: Selection) -> Floats:
    values = numbers_in(_without_codes(both, selection), quoted(both.name), [])
    check_domain("log", values[:new_rows], str(both.name), both.index[:new_rows].tolist())
    return np.log(np.where(values > 0, values, np.nan))


def _without_codes(column: pd.Series, selection: Selection) -> Any:
    return without_codes(column, selection.keywords["missing_codes"])


def _as_levels(column: pd.Series, selection: Selection) -> pd.Series:
    column = without_listed(column, selection.keywords["missing_codes"])
    texts = column.map(lambda value: str(value).removesuffix(".0"), na_action="ignore")
    return texts.astype("category")


def _role(X: pd.DataFrame, name: str) -> pd.Series:
    return X[name] if name in X else X.index.to_series(name=name)


def _is_factor(role: pd.Series, X: pd.DataFrame) -> bool:
    return role.name in X and X[role.name].dtype == "category"


def _doubts(model: SpreadModel, old: pd.DataFrame, new: pd.DataFrame, fitted: Floats) -> list[str]:
    notes = []
    if gaps := int(np.isnan(fitted).sum()):
        notes.append(f"No interval for {counted(gaps, 'row')} with a missing value.")
    for name, levels in model.levels.items():
        spelt = new[name].dropna().map(lambda value: " ".join(str(value).split()))
        if unknown := sorted(set(spelt) - set(levels)):
            notes.append(
                f"{quoted(name)} has levels that the fit never saw: {listed(unknown)}. "
                "Their intervals allow for any of the known levels."
            )
    numeric = old.select_dtypes("number").columns.intersection(new.select_dtypes("number").columns)
    outside = (new[numeric] < old[numeric].min()) | (new[numeric] > old[numeric].max())
    if beyond := int(outside.any(axis=1).sum()):
        where = listed(numeric[outside.any()].tolist(), 3)
        notes.append(
            f"In {counted(beyond, 'new row')}, a value of {where} lies outside the old rows' "
            "range. Far outside it, an interval cannot be trusted."
        )
    return notes


def _method(selection: Selection) -> str:
    return (
        f"The mean may bend, and was fitted to {selection.name}. The widths follow the fitted "
        "spread. They hold for new rows that resemble the old ones."
    )
