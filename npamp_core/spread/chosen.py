"""Prediction intervals for the model that the page or the command chose, on a table of new rows."""

import re
import warnings
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from npamp_core.arguments import ROW_ROLES
from npamp_core.arrays import Floats
from npamp_core.design.columns.transforms import check_domain
from npamp_core.design.inputs.declared import effect_columns
from npamp_core.design.inputs.frames import numbers_in
from npamp_core.design.models.formula import Formula
from npamp_core.design.models.values import Evaluator
from npamp_core.errors import InputError
from npamp_core.files.frame_facts import has_labels
from npamp_core.files.missing_codes import without_codes
from npamp_core.quoting import counted, listed, quoted
from npamp_core.selection.selection import Selection
from npamp_core.selection.source import Source
from npamp_core.spread.covariates import covariates_of
from npamp_core.spread.model import SpreadModel, fit_spread

_BACK = {"log": np.exp, "sqrt": np.square}
_TRANSFORMED = re.compile(r"(?:np\.)?(log|sqrt)\(`?(.+?)`?\)")


@dataclass(frozen=True)
class Intervals:
    table: pd.DataFrame  # prediction, low and high, and observed where the new rows have a response
    response: str
    coverage: float
    notes: tuple[str, ...]


def reading_for_new_rows(selection: Selection) -> dict[str, Any]:
    """What the user said of the first file's spelling holds for the second."""
    shared = ("decimal", "encoding", "transpose")
    return {name: value for name, value in selection.reading.items() if name in shared}


def refuse_without_intervals(selection: Selection) -> None:
    if {"family", "predictions"} & set(selection.keywords):
        raise InputError(
            "Intervals for new rows need npamp's own mean. Do without the family or the column of "
            "predictions."
        )


def predict_rows(selection: Selection, new: Source, coverage: float, seed: int = 0) -> Intervals:
    refuse_without_intervals(selection)
    try:
        return _predicted(selection, new, coverage, seed)
    except InputError as error:
        raise InputError(f"No intervals for {quoted(new.name)}. {error}") from error


def _predicted(selection: Selection, new: Source, coverage: float, seed: int) -> Intervals:
    keywords, frame = selection.keywords, new.table.frame
    X, X_new = _covariates(selection, frame)
    y, transform = _response(selection)
    roles = {role: _role(selection, keywords[role]) for role in ROW_ROLES if role in keywords}
    # Held out as a whole, a unit with a mean of its own would always be an unknown one.
    roles = {
        role: own for role, own in roles.items() if role == "weights" or not _is_factor(own, X)
    }
    model = fit_spread(X, y, seed=seed, missing=keywords["missing"], **roles)
    used = [covariate.name for covariate in covariates_of(model._design)]
    weights = keywords.get("weights")
    _require(used, X_new)
    _require(filter(None, [weights]), frame)
    given = None
    if weights:
        subject = f"The weights {quoted(weights)}"
        given = numbers_in(_without_codes(frame[weights], selection), subject, [])
    with warnings.catch_warnings(action="ignore"):  # the notes name the unknown levels
        low, high = model.predict_interval(X_new, coverage, weights=given)
        columns = {"prediction": model.predict(X_new), "low": low, "high": high}
    notes = [*new.table.notes, *_doubts(model, X[used], X_new[used], low), _method(selection)]
    name = str(y.name)
    if transform:
        floor = 0 if transform == "sqrt" else -np.inf
        columns = {key: _BACK[transform](np.maximum(own, floor)) for key, own in columns.items()}
        notes.append(
            f"The fit is of {transform}({name}), and was transformed back. A prediction is then a "
            "typical value, and lies below the mean."
        )
    labels = frame.index if has_labels(frame.index) else pd.RangeIndex(1, len(frame) + 1)
    table = pd.DataFrame(columns, labels.rename("row"))
    if name in frame and frame[name].dtype.kind in "fiu" and _has_the_response(selection):
        table["observed"] = _without_codes(frame[name], selection).to_numpy()
    return Intervals(table, name, coverage, tuple(notes))


def _has_the_response(selection: Selection) -> bool:
    """Beside a response from another table, a column of its name is a covariate."""
    return selection.formula is not None or selection.y.name not in selection.X


def _response(selection: Selection) -> tuple[pd.Series, str | None]:
    """Its values on the scale of the fit, under the name of what is predicted."""
    y, transform = selection.y, selection.keywords.get("transform")
    if selection.formula is None:
        y = _without_codes(y, selection)
    if transform:
        values = numbers_in(y, f"The response {quoted(y.name)}", [])
        with np.errstate(all="ignore"):  # what has no logarithm stands in rows that were dropped
            values = getattr(np, transform)(values)
        return pd.Series(values, y.index, name=y.name).replace(-np.inf, np.nan), transform
    found = _TRANSFORMED.fullmatch(str(y.name)) if selection.formula else None
    return (y.rename(found[2]), found[1]) if found and found[2] in selection.X else (y, None)


def _covariates(selection: Selection, new: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The model's variables in the old and the new rows. The flexible mean finds their products."""
    old, keywords = selection.X, selection.keywords
    names = old.columns.tolist()
    effects = [
        name for entry in keywords.get("absorb", ()) for name in effect_columns(entry, names)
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
        if keywords["missing_codes"]:
            table = table.assign(**{name: _without_codes(table[name], selection) for name in table})
        levels = {name: _as_levels(table[name]) for name in factors if name in table}
        return table.assign(**levels, **{name: each[rows] for name, each in computed.items()})

    return own(old, slice(len(new), None)), own(new, slice(len(new)))


def _require(names: Iterable[str], new: pd.DataFrame) -> None:
    if absent := [name for name in names if name not in new]:
        raise InputError(f"It lacks {listed(absent)}. Give the columns of the model, by name.")


def _logarithm(both: pd.Series, new_rows: int, selection: Selection) -> Floats:
    values = numbers_in(_without_codes(both, selection), quoted(both.name), [])
    check_domain("log", values[:new_rows], str(both.name), both.index[:new_rows].tolist())
    return np.log(np.where(values > 0, values, np.nan))


def _without_codes(column: pd.Series, selection: Selection) -> Any:
    return without_codes(column, selection.keywords["missing_codes"])


def _as_levels(column: pd.Series) -> pd.Series:
    texts = column.map(lambda value: str(value).removesuffix(".0"), na_action="ignore")
    return texts.astype("category")


def _role(selection: Selection, name: str) -> pd.Series:
    X = selection.X
    return _without_codes(X[name], selection) if name in X else X.index.to_series(name=name)


def _is_factor(role: pd.Series, X: pd.DataFrame) -> bool:
    return role.name in X and X[role.name].dtype == "category"


def _doubts(model: SpreadModel, old: pd.DataFrame, new: pd.DataFrame, low: Floats) -> list[str]:
    notes = []
    if gaps := int(np.isnan(low).sum()):
        notes.append(f"No interval for {counted(gaps, 'row')} with a missing value.")
    for factor in model._design.factors:
        spelt = new[factor.name].dropna().map(lambda value: " ".join(str(value).split()))
        if unknown := sorted(set(spelt) - set(factor.levels)):
            notes.append(
                f"{quoted(factor.name)} has levels that the fit never saw: {listed(unknown)}. "
                "They are taken as average, so their intervals may be too narrow."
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
