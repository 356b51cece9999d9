"""From a fitted statsmodels regression to a design. Nothing in it is evaluated again."""

import re
from collections.abc import Sequence, Sized
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from npamp_core.arrays import Floats, Ints
from npamp_core.design.effects.within import places_in_units
from npamp_core.design.inputs.declared import Declared, declare
from npamp_core.design.inputs.gather import Pair, as_table
from npamp_core.design.inputs.variables import Loss
from npamp_core.design.missing import take_codes
from npamp_core.design.models import families, in_r
from npamp_core.design.models.fitted_terms import model_terms
from npamp_core.design.models.formula import (
    NO_INTERCEPT,
    model_preparation,
    refuse_response_in_a_role,
)
from npamp_core.design.models.parsed import Formula
from npamp_core.design.models.random_terms import ONE_GROUPING
from npamp_core.design.models.refusals import refusal
from npamp_core.design.models.values import Evaluator
from npamp_core.design.prepare import check_rows, declared_design
from npamp_core.design.structure import Design, Regressors, RModel, StatedModel
from npamp_core.errors import InputError
from npamp_core.files.frame_facts import distinct_column_names
from npamp_core.quoting import distinct_names, listed, quoted
from npamp_core.size_limits import check_shape

# statsmodels' kinds of standard errors, by the dependence that they allow for
_INDEPENDENT = ("nonrobust", "fixed scale", "fixed_scale", "hc0", "hc1", "hc2", "hc3")
_CLUSTERED = ("cluster", "cluster-crv3", "cluster-jk")
_SERIAL = ("hac", "hac-panel", "hac-groupsum")
_COV_KEYWORDS = ("maxlags", "weights_func", "use_correction")


def fitted_design(fitted: Any, seed: int = 0, **keywords: Any) -> Design:
    """The design of `analyze_model`. The keywords are those of `prepare_design`."""
    model = _checked_model(fitted)
    remedy = "Fit the model as it should be tested."
    preparation = model_preparation(keywords, remedy)
    preparation = replace(preparation, missing="auto")  # the fit's own rows are complete
    if preparation.exclude or preparation.powers > 1 or preparation.family:
        raise InputError(f"exclude, powers and family would change a fitted model. {remedy}")
    has_family = type(model) in families.MODELS and not _is_least_squares(fitted)
    if has_family and (
        preparation.transform or {"weights", "absorb", "predictions"} & set(preparation.declared)
    ):
        raise InputError(
            f"Such a model takes no transform, weights, absorb or predictions. {remedy}"
        )
    exog = np.array(model.exog, dtype=np.float64)
    check_rows(len(exog))
    check_shape(len(exog), exog.shape[1], "The model")
    names = distinct_names(map(str, model.exog_names[: exog.shape[1]]))[0]
    labelled = model.data.row_labels is not None
    labels = model.data.row_labels if labelled else pd.Index(_used_rows(model))
    own, notes = _own_declarations(fitted, preparation.declared, has_family)
    given = {role: _on_used_rows(value, model) for role, value in preparation.declared.items()}
    frame = _named_columns(model, pd.DataFrame(exog, labels, names))
    if _is_mixed(model):
        if preparation.transform or "clusters" in given:
            raise InputError(f"A mixed model takes no transform and no other clusters. {remedy}")
        own["clusters"] = _groups(model, frame)
    pair = Pair(frame, None, len(frame), labels if labelled else None)
    declared = declare(pair, own | given, preparation.missing_codes)
    declared.asked = tuple(given)
    refuse_response_in_a_role(str(model.endog_names), declared.taken)
    if _is_mixed(model):
        declared.slopes, declared.covariance = _random_effects(fitted)

    constant = (np.ptp(exog, axis=0) == 0) & (exog[0] != 0)
    response = np.array(model.endog, dtype=np.float64)
    data = model_terms(model, exog, names, constant).for_verdict(
        response, str(model.endog_names), labels
    )
    take_codes(data, preparation.missing_codes)
    if data.codes and (has_family or _is_mixed(model)):
        name, codes = next(iter(data.codes.items()))
        raise InputError(
            f"The model was fitted with {next(iter(codes)):.10g} as a number in {quoted(name)}, "
            "where it is a code for a missing value. Fit it without those rows, or give "
            'missing_codes="none" if the value is real.'
        )
    if lost := len(getattr(model.data, "missing_row_idx", ())):
        notes.append(f"The model's fit left out {lost:,} of {lost + len(exog):,} rows as missing.")
        gaps = pd.DataFrame(getattr(model.data, "frame", None)).isna().sum().sort_values()[::-1]
        used = [
            name for name in gaps.index[gaps > 0] if str(name) in str(getattr(model, "formula", ""))
        ]
        left_out = sorted(model.data.missing_row_idx)
        index = getattr(getattr(model.data, "frame", None), "index", None)
        rows = left_out if not isinstance(index, pd.Index) else list(index[left_out])
        data.losses.append(Loss(rows, f"missing values in {listed(used) or 'the model'}"))
    data.notes[:0] = notes + ([] if model.k_constant or has_family else [NO_INTERCEPT])
    order = np.argsort(~constant, kind="stable")
    stated = tuple(names[j] for j in order), exog[:, order]
    if has_family:
        family = families.FamilyFit(fitted, *stated, np.eye(order.size)[order])
        exact = np.flatnonzero(family.rows_without_errors())
        preparation = replace(preparation, exact=exact)
    if has_family or _is_mixed(model):
        preparation = replace(preparation, may_absorb=False)
    design = declared_design(data, declared, preparation, is_stated=True)
    if has_family:
        design = families.with_family(design, family, seed, data.rows)
    formula = getattr(model, "formula", None)
    written = _in_r(model, design, preparation.transform, _used_rows(model)[data.rows])
    return replace(
        design,
        stated=StatedModel(partial(_stated, *stated, data.rows), written),
        formula=formula if isinstance(formula, str) else None,
        own_errors=_own_errors(fitted, declared, data.rows),
    )


def _in_r(model: Any, design: Design, transform: str | float | None, rows: Ints) -> RModel | None:
    """None unless npamp's own formulas hold all that this one does."""
    formula, frame = getattr(model, "formula", None), getattr(model.data, "frame", None)
    if formula is None and not re.search(r"[\[(:]", "".join(design.names)):
        return replace(in_r.of_columns(design, transformed=True), rows=rows)
    if not (isinstance(formula, str) and isinstance(frame, pd.DataFrame)):
        return None
    names = distinct_column_names(frame)
    frame = frame.set_axis(names, axis=1)
    try:
        parsed = replace(Formula.parse(formula, names), intercept=bool(model.k_constant))
        written = in_r.of_formula(parsed, parsed.terms, Evaluator(frame, "none"), transform)
    except InputError:
        return None
    return replace(in_r.with_weights(written, frame, rows, design), rows=rows)


def _stated(names: tuple[str, ...], exog: Floats, rows: Ints) -> Regressors:
    return names, exog[rows]


def _checked_model(fitted: Any) -> Any:
    from statsmodels.regression import linear_model, mixed_linear_model

    model = getattr(fitted, "model", None)
    linear = (linear_model.OLS, linear_model.WLS, mixed_linear_model.MixedLM)
    if isinstance(fitted, (*linear, *families.MODELS)):
        raise InputError("The model has not been fitted. Give the result of its .fit().")
    if model is None or type(model) not in (*linear, *families.MODELS):
        raise refusal(fitted)
    results = getattr(fitted, "_results", fitted)
    if getattr(results, "regularized", False) or type(results).__name__.startswith(
        ("Regularized", "L1")
    ):
        raise refusal(fitted, "regularised")
    if model.exog is None or model.endog is None:
        raise InputError("The model's data was removed from it. Fit it again.")
    if np.ndim(model.endog) != 1:
        raise InputError("The model has several responses, or one that is text. Fit one number.")
    return model


def _is_mixed(model: Any) -> bool:
    return hasattr(model, "exog_re")


def _groups(model: Any, frame: pd.DataFrame) -> Any:
    """A mixed model's, under the name of the column that they came from."""
    groups = np.asarray(model.groups)
    same = (name for name in frame if np.array_equal(frame[name].to_numpy(), groups))
    # A formula's random intercept is named after the groups.
    name = str(next(iter(model.data.exog_re_names), "Group"))
    known = hasattr(model, "formula") and name not in ("Group", "Intercept")
    return next(same, pd.Series(groups, frame.index, name=name if known else "group"))


def _random_effects(fitted: Any) -> tuple[dict[str, Floats], Floats]:
    """The slopes' columns. Then the covariance over the errors' variance, intercept first."""
    model = fitted.model
    if model.k_vc:
        raise InputError(f"The model has variance components. {ONE_GROUPING}")
    columns = np.asarray(model.exog_re, np.float64).T
    intercepts = (columns == 1).all(axis=1)
    if intercepts.sum() != 1:
        raise InputError("The model has no random intercept. Fit it with one.")
    order = np.argsort(~intercepts, kind="stable")
    names = distinct_names(map(str, model.data.exog_re_names))[0]
    covariance = np.asarray(fitted.cov_re, np.float64)[np.ix_(order, order)] / fitted.scale
    return {names[j]: columns[j] for j in order[1:]}, covariance


def _is_least_squares(fitted: Any) -> bool:
    """Whether a generalised linear model is least squares over again, with no constraint."""
    model = fitted.model
    family = getattr(model, "family", None)
    plain = all(getattr(model, name, None) is None for name in ("offset", "exposure"))
    plain = plain and not hasattr(fitted, "constraints")
    names = type(family).__name__, type(getattr(family, "link", None)).__name__.lower()
    return names == ("Gaussian", "identity") and plain and bool(np.all(model.freq_weights == 1))


def _own_declarations(
    fitted: Any, given: Any, has_family: bool
) -> tuple[dict[str, Any], list[str]]:
    """The fit's weights, and the dependence that its standard errors allow for."""
    own: dict[str, Any] = {}
    notes = []
    weights = np.ones(len(fitted.model.exog))
    if not (has_family or _is_mixed(fitted.model)):
        weights *= getattr(fitted.model, "var_weights" if _is_least_squares(fitted) else "weights")
    if np.ptp(weights) > 0:
        own["weights"] = weights
        replaced = "were replaced by those given" if "weights" in given else "were used"
        notes.append(f"The model's own weights {replaced}.")
    kind, keywords = _cov_type(fitted), getattr(fitted, "cov_kwds", None) or {}
    if kind in _INDEPENDENT:
        return own, notes
    if kind not in (*_CLUSTERED, *_SERIAL):
        unknown = f"npamp does not know what dependence the model's {quoted(kind)} errors allow for"
        if not {"clusters", "time"} & set(given):
            raise InputError(
                f"{unknown}. Give clusters= or time=, or fit the model with ordinary errors."
            )
        return own, [*notes, f"{unknown}, and allows only for what was declared."]
    found: dict[str, Any] = {}
    if kind in _CLUSTERED:
        found["clusters"] = np.asarray(keywords["groups"]).squeeze()
        if found["clusters"].ndim != 1 and "clusters" not in given:
            raise InputError(
                "The model's errors are clustered in two ways, and the test allows for one. Give "
                "clusters=, and time= for a panel."
            )
    elif kind == "hac-panel":
        found = _panel(keywords.get("groups"), keywords.get("time"))
    else:
        found["time"] = np.arange(len(weights)) if kind == "hac" else np.ravel(keywords["time"])
    found = {role: values for role, values in found.items() if role not in given}
    if found:
        roles = " and ".join(f"the {role}" for role in found)
        order = ", as the order of the rows" * (kind == "hac")
        notes.append(f"The model's {quoted(fitted.cov_type)} errors gave {roles}{order}.")
    return own | found, notes


def _cov_type(fitted: Any) -> str:
    return str(getattr(fitted, "cov_type", "nonrobust")).lower().replace("nw-", "hac-")


def _own_errors(fitted: Any, declared: Declared, rows: Ints) -> tuple[str, dict[str, Any]] | None:
    """How to get the fit's standard errors again on these rows, unless the user overruled them."""
    kind = _cov_type(fitted)
    if kind not in (*_CLUSTERED, *_SERIAL) or {"clusters", "time"} & set(declared.asked):
        return None
    keywords = {name: value for name, value in fitted.cov_kwds.items() if name in _COV_KEYWORDS}
    if kind == "cluster" and keywords.get("use_correction", True):
        return None  # the usual clustered errors
    if kind in (*_CLUSTERED, "hac-panel"):
        keywords["groups"] = declared.values.get("clusters", np.zeros(rows.max() + 1))[rows]
    elif kind == "hac-groupsum":
        keywords["time"] = declared.values["time"][rows]
    return kind, keywords


def _panel(groups: Any, time: Any) -> dict[str, Any]:
    """As in statsmodels, a unit ends where its label changes or its time goes back."""
    marks = np.asarray(time if groups is None else groups).ravel()
    ends = marks[1:] < marks[:-1] if groups is None else marks[1:] != marks[:-1]
    units = np.cumsum(np.append(False, ends))
    time = places_in_units(units) if time is None else np.ravel(time)
    return {"time": time} | ({"clusters": units} if ends.any() else {})


def _used_rows(model: Any) -> Ints:
    """Where the fit's rows stand among those that it was given."""
    lost = list(getattr(model.data, "missing_row_idx", ()))
    return np.delete(np.arange(len(model.exog) + len(lost)), lost)


def _on_used_rows(value: Any, model: Any) -> Any:
    """A value may also be given for each row of the data, before the fit dropped any."""
    used, labels = _used_rows(model), model.data.row_labels
    total = len(used) + len(getattr(model.data, "missing_row_idx", ()))
    if isinstance(value, pd.Series | pd.DataFrame):
        if labels is not None and value.index.is_unique and labels.isin(value.index).all():
            return value.loc[labels]
        return value.iloc[used] if len(value) == total > len(used) else value
    if isinstance(value, dict):
        return {name: _on_used_rows(column, model) for name, column in value.items()}
    if np.isscalar(value) or not isinstance(value, Sized) or not len(value) == total > len(used):
        return value
    if isinstance(value, np.ndarray | pd.Index | pd.api.extensions.ExtensionArray):
        return value[used]
    if isinstance(value, Sequence):
        return [value[row] for row in used.tolist()]
    table = as_table(value, "A declared column")[0]  # Polars, Arrow and the like
    if isinstance(table, np.ndarray):
        return table[used]
    return table.iloc[used].set_axis(pd.Index(used) if labels is None else labels)


def _named_columns(model: Any, regressors: pd.DataFrame) -> pd.DataFrame:
    """What a name may mean: a column of the formula's data, or else a regressor."""
    frame = getattr(model.data, "frame", None)
    if isinstance(frame, pd.DataFrame):
        frame = _on_used_rows(frame, model)
        if frame.index.equals(regressors.index):
            frame = frame.set_axis(distinct_column_names(frame), axis=1)
            return pd.concat([frame, regressors.loc[:, ~regressors.columns.isin(frame)]], axis=1)
    return regressors
