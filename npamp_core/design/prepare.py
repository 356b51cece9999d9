"""From the user's X and y to the standardised design that every fit works on."""

from dataclasses import replace
from functools import partial
from itertools import chain
from typing import TYPE_CHECKING, Any

import numpy as np

from npamp_core.arguments import ROW_ROLES
from npamp_core.arrays import Ints
from npamp_core.choice import Choice
from npamp_core.design.columns.assemble import standardized_design
from npamp_core.design.columns.transforms import apply_transforms
from npamp_core.design.filling.fill import fill_gaps
from npamp_core.design.filling.multiple import imputed_design
from npamp_core.design.inputs.gather import Pair, pair_rows
from npamp_core.design.inputs.variables import Variables
from npamp_core.design.missing import drop_rows, locate, record_codes, resolve_missing, take_codes
from npamp_core.design.preparation import Preparation
from npamp_core.design.structure import Design, RandomEffects
from npamp_core.errors import InputError
from npamp_core.quoting import listed
from npamp_core.size_limits import MIN_ROWS

if TYPE_CHECKING:
    from npamp_core.design.inputs.declared import Declared


def prepare_design(X: Any, y: Any, **keywords: Any) -> Design:
    """Turn X and y into centred, unit-norm columns, with a note for every change.

    X is an array or a DataFrame with a row for each observation. Text columns become dummies.
    Identifiers, dates, constant columns and repeats of a column are set aside. The keywords are
    those of `analyze` that `Preparation` lists.

    >>> x = np.arange(12.0)
    >>> design = prepare_design(np.c_[x, 3 - 2 * x], np.sin(x), powers=2)
    >>> design.names, design.set_aside
    (('x1', 'x2', 'x1^2'), {1: 'duplicate of x1'})
    """
    preparation, pair = Preparation.checked(**keywords), pair_rows(X, y)
    check_rows(len(pair.X))
    if preparation.declared or preparation.exclude or preparation.family:
        return _with_declarations(pair, preparation)
    data = pair.variables()
    locate(data, pair)
    take_codes(data, preparation.missing_codes)
    record_codes(data, preparation.missing_codes)
    resolve_missing(data, preparation.missing)
    apply_transforms(data, preparation.transform, preparation.logs, preparation.interactions)
    y = data.response if preparation.in_the_mean else None
    design = imputed_design(data, preparation.powers, (y, None, {}))
    return replace(design, **_in_the_input(pair, data), keywords=preparation.keywords())


def _with_declarations(pair: Pair, preparation: Preparation) -> Design:
    # These load pandas, which plain arrays do without.
    from npamp_core.design.inputs.declared import covariates_of, declare
    from npamp_core.design.second_roles import with_second_roles

    def build(declared: "Declared") -> Design:
        data = covariates_of(declared, preparation.exclude).variables()
        take_codes(data, preparation.missing_codes)
        return declared_design(data, declared, preparation)

    declared = declare(pair, preparation.declared, preparation.missing_codes)
    for name in chain(preparation.logs, *preparation.interactions):
        if declared.taken.get(name) in ROW_ROLES:
            del declared.taken[name]  # the user has named it as a covariate too
    return with_second_roles(declared, build, declared.taken.keys() - set(preparation.exclude))


def declared_design(
    data: Variables, declared: "Declared", preparation: Preparation, *, is_stated: bool = False
) -> Design:
    """The design with its weights, clusters, time and spread columns, all on the same rows.

    No code stands for a missing value in `data` any more. A model that `is_stated`, by a formula
    or a fit, drops incomplete rows by default, as R and statsmodels do.
    """
    from npamp_core.design.effects import panel
    from npamp_core.design.inputs import rows
    from npamp_core.design.inputs.declared import DeclaredKeywords
    from npamp_core.design.predictions import with_predictions

    rule, codes = preparation.missing, preparation.missing_codes
    stated = "A stated model uses those." if is_stated or preparation.family else ""
    data.codes |= declared.codes
    data.notes += declared.notes
    data.choices += declared.choices
    locate(data, declared.pair)
    for lost, reason in rows.undeclared(declared):
        drop_rows(data, lost[data.rows], reason)
    exact = np.isin(_given_rows(declared.pair, data), preparation.exact)
    reason = "a fitted mean of zero, or a coefficient of their own"
    drop_rows(data, exact, reason, "Such rows say nothing of the spread.")
    resolve_missing(data, rule, stated)
    if data.filled and preparation.family:
        raise InputError("A family's law does not hold for filled cells. Drop incomplete rows.")
    spread = None
    if declared.spread is not None:
        spread = pair_rows(declared.spread.iloc[data.rows], data.response).variables()
        spread.origin = data.origin and replace(data.origin, lines=data.origin.lines[data.rows])
        take_codes(spread, codes)
        data.codes |= spread.codes
        resolve_missing(spread, rule, stated)
        data.keep_rows(spread.rows)
        data.losses += spread.losses
    record_codes(data, codes)
    effects, complete = dict(declared.effects), data.rows
    if "clusters" in declared.values and preparation.may_absorb and not preparation.family:
        own = panel.cluster_effects(data, declared.values["clusters"])
        data.choices += [absorbed_choice(name, "Its levels are the clusters.") for name in own]
        effects |= own
    if effects:
        panel.drop_singletons(data, effects)
    apply_transforms(data, preparation.transform, preparation.logs, preparation.interactions)
    fields = rows.declared_fields(declared, data.rows, data.notes)
    predictions = declared.values.get("predictions")
    y = data.response - (0 if predictions is None else predictions[data.rows])
    groups = {name: effect.codes[data.rows] for name, effect in effects.items()}
    groups = groups or ({"": fields["clusters"]} if "clusters" in fields else {})
    given = (y if preparation.in_the_mean else None, fields.get("weights"), groups)
    fields |= _in_the_input(declared.pair, data)
    fields["random_effects"] = _random_effects(declared, data.rows)
    fields["keywords"] = DeclaredKeywords(declared, preparation.keywords())
    design = replace(imputed_design(data, preparation.powers, given), **fields)
    if effects:
        design = panel.with_effects(design, effects, data.rows)
    if "predictions" in declared.values:
        design = with_predictions(design, declared.values["predictions"][data.rows])
    if spread is None or declared.spread is None:
        return design
    spread.keep_rows(np.flatnonzero(np.isin(complete, data.rows)))
    spread.response, spread.response_name = data.response, data.response_name
    spread.bare_response_name = data.bare_response_name
    if spread.filled:
        fill_gaps(spread, None)
    try:
        tested = standardized_design(spread, preparation.powers)
    except InputError as error:
        raise InputError(f"Among the spread columns: {error}") from error
    notes = (
        *design.notes,
        f"The spread is tested along {listed(list(declared.spread.columns))} only.",
        *(f"Spread columns: {note}" for note in tested.notes if note not in design.notes),
    )
    tested = replace(
        tested, **fields, response=design.response, notes=notes, row_labels=design.row_labels
    )
    more = (replace(each, name=f"{each.name} in spread") for each in tested.choices)
    return replace(design, spread_design=tested, notes=notes, choices=(*design.choices, *more))


def check_rows(count: int) -> None:
    if count < MIN_ROWS:
        raise InputError(
            f"Too few rows: the data has {count}, and at least {MIN_ROWS} are needed. "
            "Check that the observations are in rows."
        )


def absorbed_choice(factor: str, reason: str) -> Choice:
    return Choice(f"factor {factor}", "absorbed as fixed effects", reason, "absorb=False")


def _random_effects(declared: "Declared", rows: Ints) -> RandomEffects | None:
    if (slopes := declared.slopes) is None:
        return None
    columns = np.vstack([np.ones(len(rows)), *(own[rows] for own in slopes.values())])
    return RandomEffects(("Intercept", *slopes), columns, declared.covariance)


def _in_the_input(pair: Pair, data: Variables) -> dict[str, Any]:
    table = partial(pair.X.take, data.rows) if hasattr(pair.X, "columns") else None
    return {"rows": _given_rows(pair, data), "table": table}


def _given_rows(pair: Pair, data: Variables) -> Ints:
    return data.rows if pair.kept is None else pair.kept[data.rows]
