"""From a formula and a table to a design."""

from collections.abc import Container, Mapping
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from npamp_core.arrays import Floats
from npamp_core.design.inputs.declared import (
    Declared,
    add_effects,
    check_excluded,
    declare,
    left_out,
)
from npamp_core.design.inputs.frames import as_frame
from npamp_core.design.inputs.gather import Pair, as_table
from npamp_core.design.models import in_r, syntax
from npamp_core.design.models.algebra import Term
from npamp_core.design.models.coding import Model
from npamp_core.design.models.parsed import Formula
from npamp_core.design.models.random_terms import RandomTerm
from npamp_core.design.models.values import Evaluator
from npamp_core.design.preparation import Preparation
from npamp_core.design.prepare import absorbed_choice, check_rows, declared_design
from npamp_core.design.second_roles import with_second_roles
from npamp_core.design.structure import Design, StatedModel
from npamp_core.errors import InputError
from npamp_core.files.frame_facts import column_names
from npamp_core.files.missing_codes import Codes
from npamp_core.quoting import counted, distinct_names, listed, quoted
from npamp_core.size_limits import check_shape

_MOST_DUMMIES = 50
NO_INTERCEPT = (
    "The model has no intercept. The verdict's own fit of the mean has one; the classical tests "
    "and the coefficients are those of the model as stated."
)


def with_response(formula: str, response: str | None) -> str:
    """The formula, with this column as its response if it has none."""
    left, right = syntax.sides(formula)
    if left or not response:
        return formula.strip()
    mark = "" if response.isidentifier() else next((m for m in "`\"'" if m not in response), "")
    return f"{mark}{response}{mark} ~ {right}"


def formula_design(formula: str, data: Any, **keywords: Any) -> Design:
    """The design of `analyze_formula`. The keywords are those of `prepare_design`."""
    preparation = model_preparation(keywords, "Write them into the formula.")
    syntax.sides(formula)  # first, for the clearer message where the arguments are swapped
    table, labelled = as_table(data, "data")
    frame = as_frame(table)
    check_rows(len(frame))
    names, notes = distinct_names(column_names(frame))
    frame = frame.set_axis(names, axis=1)
    pair = Pair(frame, None, len(frame), frame.index if labelled else None)
    # A panel is often indexed by its unit and its time, and C(firm) must find them.
    levels = [name for name in frame.index.names if isinstance(name, str) and name not in names]
    roles = _with_random_group(formula, [*names, *levels], preparation.declared)
    declared = declare(pair, roles, preparation.missing_codes)
    declared.asked = tuple(preparation.declared)
    check_excluded(preparation.exclude, names)
    frame = frame.assign(**{name: frame.index.get_level_values(name) for name in set(levels)})
    declared.notes[:0] = notes
    build = partial(_design, formula, frame, levels, preparation)
    if not declared.taken:
        return build(declared)
    # A column with a role would be in the model only by the point.
    parsed = Formula.parse(formula, [*names, *levels], {*preparation.exclude, *levels})
    swept = {
        parsed.expressions[k].name for term in parsed.terms for k in term if k in parsed.implied
    }
    return with_second_roles(declared, build, swept)


def _with_random_group(formula: str, names: list[str], roles: Mapping[str, Any]) -> dict[str, Any]:
    """The group of a term such as (1 | subject) gives the clusters."""
    if not (written := syntax.with_random_terms(syntax.sides(formula)[1])[1]):
        return dict(roles)
    group = RandomTerm.parse(written, names).group
    if not isinstance(given := roles.get("clusters", group), str) or given != group:
        raise InputError(f"The random effects make {quoted(group)} the clusters. Give no others.")
    return {**roles, "clusters": group}


def _design(
    formula: str,
    frame: pd.DataFrame,
    levels: list[str],
    preparation: Preparation,
    declared: Declared,
) -> Design:
    """`levels` are the frame's columns that were row labels."""
    declared = replace(declared, taken=dict(declared.taken), notes=list(declared.notes))
    unwanted = {*declared.taken, *preparation.exclude, *levels}
    parsed = Formula.parse(formula, frame.columns.tolist(), unwanted)
    sources = parsed.response.body.columns()
    if len(set(sources)) == 1 and sources[0] in declared.named.get("spread", ()):
        raise InputError(f"{quoted(sources[0])} is the response. Test along other columns.")
    if len(set(sources)) == 1:
        refuse_response_in_a_role(
            sources[0], {**declared.taken, **dict.fromkeys(parsed.effect_columns, "effects")}
        )
    notes = left_out(declared, [*preparation.exclude, *parsed.columns()]) if parsed.implied else []

    evaluator = Evaluator(frame.assign(**declared.trend), preparation.missing_codes)
    terms = _usable_terms(parsed, evaluator, notes)
    may_absorb = preparation.may_absorb and not preparation.family
    many = _with_many_levels(parsed, terms, evaluator) if may_absorb else {}
    terms = [term for term in terms if term[0] not in many]
    add_effects(declared, [*parsed.effects, *many.values()], frame)
    if parsed.random:
        declared.slopes = evaluator.slopes(parsed.random.slopes)
    used = dict.fromkeys(k for term in terms for k in term)
    width = sum(parsed.expressions[k].degree or 1 for k in used)
    check_shape(len(frame), width, "The formula's design", "Write fewer terms.")
    response, name, offset = _response(parsed, evaluator, preparation)
    variables = {k: evaluator.variable(parsed.expressions[k]) for k in used}
    model = Model(variables, terms, parsed.intercept)
    numbers = model.for_verdict(response, name, frame.index)
    reason = f"It has more than {_MOST_DUMMIES} levels, and is in no interaction."
    numbers.choices += [absorbed_choice(column, reason) for column in many.values()]
    gaps = np.asarray(np.isnan(numbers.matrix).any(axis=1))
    numbers.notes[:0] = dict.fromkeys([*notes, *evaluator.notes])
    numbers.codes = evaluator.taken
    design = declared_design(numbers, declared, preparation, is_stated=True)
    design = replace(design, formula=" ".join(formula.split("\n")).strip())
    stated = StatedModel(offset=None if offset is None else offset[numbers.rows])
    if gaps[numbers.rows].any() or preparation.powers > 1:
        note = (
            "Columns were filled in, dropped or raised to powers, so the classical tests and the "
            "coefficients use the verdict's columns and an intercept, not the formula's own."
        )
        return replace(design, stated=stated, notes=(*design.notes, note))
    more = () if parsed.intercept or design.absorbed else (NO_INTERCEPT,)
    if not design.absorbed and design.kept.size < len(frame):
        with suppress(InputError):  # where R cannot write it
            written = in_r.of_formula(parsed, terms, evaluator, preparation.transform)
            if "weights" not in declared.named:
                written = in_r.with_weights(written, frame, design.rows, design)
            stated = replace(stated, in_r=written)
    stated = replace(stated, regressors=partial(model.stated, numbers.rows))
    return replace(design, stated=stated, notes=(*design.notes, *more))


def _response(
    parsed: Formula, evaluator: Evaluator, preparation: Preparation
) -> tuple[Floats, str, Floats | None]:
    """Its values and its name, and a family's offset. Any other offset is taken off the values."""
    response, name = evaluator.response(parsed.response.body), parsed.response.name
    if not parsed.offsets:
        return response, name, None
    if preparation.transform or "predictions" in preparation.declared:
        raise InputError(
            "An offset() cannot be combined with a transform or with predictions. Write the "
            "transform into the formula, as in log(y) ~ x + offset(z)."
        )
    offset = np.sum([evaluator.numbers(each.body) for each in parsed.offsets], axis=0)
    if preparation.family:
        return np.where(np.isnan(offset), np.nan, response), name, offset
    return response - offset, " - ".join([name, *(each.name for each in parsed.offsets)]), None


def term_columns(formula: str, names: list[str], usable: Container[str]) -> set[str]:
    """Those of the table that the formula's terms use. A point stands only for the `usable`."""
    parsed = Formula.parse(formula, names)
    used = [(k, parsed.expressions[k]) for term in parsed.terms for k in term]
    kept = (each for k, each in used if k not in parsed.implied or each.name in usable)
    return {name for each in kept for name in each.body.columns()}


def refuse_response_in_a_role(response: str, roles: Mapping[str, str]) -> None:
    if response in roles:
        raise InputError(
            f"{quoted(response)} is the response. Choose another column for the {roles[response]}."
        )


def model_preparation(keywords: dict[str, Any], remedy: str) -> Preparation:
    """The checked keywords for a model that states its own covariates."""
    preparation = Preparation.checked(**keywords)
    if preparation.logs or preparation.interactions:
        raise InputError(f"logs and interactions are for an analysis without a model. {remedy}")
    return preparation


def response_values(parsed: Formula, frame: pd.DataFrame, codes: Codes) -> pd.Series:
    """The left-hand side, for each row of the table."""
    values = Evaluator(frame, codes).response(parsed.response.body)
    return pd.Series(values, frame.index, name=parsed.response.name)


def _with_many_levels(parsed: Formula, terms: list[Term], evaluator: Evaluator) -> dict[int, str]:
    """The factors to absorb: those of many levels that are in no interaction."""
    crossed = {k for term in terms if len(term) > 1 for k in term}
    many = {
        k: column
        for k, *_ in terms
        if k not in crossed
        and (column := parsed.expressions[k].column)
        and evaluator.is_factor(parsed.expressions[k])
        and _MOST_DUMMIES < evaluator.frame[column].nunique() < len(evaluator.frame)
    }
    return many if len(many) < len(terms) else {}


def _usable_terms(parsed: Formula, evaluator: Evaluator, notes: list[str]) -> list[Term]:
    """Without the identifiers and dates that "." swept in."""
    unused: dict[str, list[str]] = {}
    lost = set()
    for k in sorted(set(parsed.implied) & {k for term in parsed.terms for k in term}):
        name = parsed.expressions[k].name
        if role := evaluator.unusable(name):
            unused.setdefault(role, []).append(name)
            lost.add(k)
    for role, names in unused.items():
        notes.append(
            f'"." leaves out {counted(len(names), f"{role} column")}: {listed(names)}. '
            "A column that the formula names is always used."
        )
    return [term for term in parsed.terms if lost.isdisjoint(term)]
