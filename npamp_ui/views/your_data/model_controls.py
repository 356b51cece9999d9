"""The user's own regression: logs, interactions or a formula, and what is known of the rows."""

from collections.abc import Mapping, Sequence
from functools import partial
from itertools import combinations
from typing import Any

from npamp_core.arguments import FAMILIES
from npamp_core.design.inputs.declared import effect_columns
from npamp_core.errors import InputError
from npamp_core.files.frame_facts import no_such_column
from npamp_core.quoting import quoted
from npamp_core.selection.selection import expand_names
from npamp_ui.views.your_data.choices import Choices

_MOST_OFFERED = 200
_MOST_PAIRED = 40  # columns whose products the menu lists


def mean_control(choices: Choices) -> str:
    return choices.option(
        "mean",
        "The mean",
        {"flexible": "May bend (flexible)", "linear": "As stated (linear)"},
        "A curve that the regression misses can pass for uneven spread. A flexible mean adds "
        "curves and products where the data demand them, and says which.",
    )


def own_model_controls(choices: Choices) -> dict[str, Any]:
    """A family, or another model's predictions, as keywords of `select`."""
    family = choices.option(
        "family",
        "Family",
        {"none": "None (least squares)"}
        | {name: name.replace("_", " ").capitalize() for name in FAMILIES},
        "For counts, yes/no answers and other responses whose spread follows their mean. npamp "
        "fits that model, and asks whether the spread departs from its law's.",
    )
    predictions = choices.column(
        "predictions",
        "Predictions",
        "A column of another model's predictions, for rows that it did not see. Their errors are "
        "tested in place of a regression's.",
    )
    return {"family": None if family == "none" else family, "predictions": predictions}


def reweight_control(choices: Choices) -> bool:
    return choices.toggle(
        "reweight",
        "Weight by fitted spread",
        "Fit the spread, weight each row by one over its variance, and test again. The weights "
        "come from the same data, so that p-value is a guide only.",
    )


def formula_control(choices: Choices) -> str:
    return choices.text(
        "formula",
        "Or write a formula",
        "log(y) ~ a * b + I(c^2)",
        "As in R or statsmodels: `log(x)`, `I(x^2)`, `a * b`, `C(g)`, `bs(x, df=5)`, `(1 | g)`, "
        "and `.` for all other columns. Put a name with spaces between backticks. It replaces the "
        "response, covariates, logs and interactions that are chosen by the other controls.",
    )


def term_controls(choices: Choices, chosen: Mapping[str, Any]) -> dict[str, Any]:
    """Logs and interactions, offered among the `chosen` covariates."""
    names, unused = choices.names, {chosen["response"], *chosen["exclude"]}
    known = set(names)
    named = chosen["covariates"] if known.issuperset(chosen["covariates"]) else []
    covariates = [name for name in named or names if name not in unused]
    logs = choices.columns(
        "logs",
        "Take the logarithm of",
        "No covariate",
        "These covariates enter as their natural logarithm. They must be positive.",
        offered=covariates,
        check=partial(expand_names, names=names),
    )
    products = choices.columns(
        "interactions",
        "Interactions",
        "None",
        "Products of two covariates, which let the slope of one depend on the other. You can "
        "also type one, as `a*b`.",
        offered=[product_text(pair) for pair in combinations(covariates[:_MOST_PAIRED], 2)],
        check=partial(pairs_named, names=names),
    )
    return {"logs": logs, "interactions": products}


def row_controls(
    choices: Choices, groups: Sequence[str], dates: Sequence[str], row_order: str
) -> dict[str, Any]:
    """Clusters, time, effects, weights and the columns to test, as keywords of `select_mixed`."""
    return {
        "clusters": choices.column(
            "clusters",
            "Clusters",
            "The column that names each row's group, such as a firm or a school. Rows of one "
            "group may then be related. With a time as well, the data are a panel.",
            first=groups,
        ),
        "time": choices.column(
            "time",
            "Time",
            "The column that orders the rows in time. Neighbours may then be related, and npamp "
            "also looks for a spread that drifts or breaks.",
            first=[*dates, row_order],
            shown=lambda name: "The rows' order" if name == row_order not in dates else name,
        ),
        "random": _random_controls(choices, groups),
        "absorb": _fixed_controls(choices, groups, dates),
        "weights": choices.column(
            "weights",
            "Weights",
            "A column of inverse variances, as in weighted least squares. The question becomes "
            "whether any unevenness is left after weighting.",
        ),
        "spread": choices.columns(
            "spread",
            "Test the spread along",
            "The covariates",
            "Test these columns in place of the covariates. They need not be in the regression.",
            check=partial(expand_names, names=choices.names),
        ),
    }


def dependence_control(choices: Choices) -> str:
    return choices.option(
        "dependence",
        "Dependence between rows",
        {"auto": "Allow for any that is found", "none": "Only what I declare"},
        "npamp looks for labels within which errors are alike, for copied rows, and for neighbours "
        "with like errors. The answer names what it finds.",
    )


def _random_controls(choices: Choices, groups: Sequence[str]) -> list[str]:
    group = choices.column(
        "random",
        "Random effects",
        "For a mixed model: the column, such as a subject, each of whose levels has a random "
        "intercept. Its levels are also the clusters.",
        first=groups,
    )
    if group is None:
        return []
    help = "Covariates, such as the time, whose slope also differs at random between its levels."
    check = partial(expand_names, names=choices.names)
    return [group, *choices.columns("slopes", "Random slopes", "None", help, check=check)]


def _fixed_controls(
    choices: Choices, groups: Sequence[str], dates: Sequence[str]
) -> list[str] | bool:
    return choices.columns(
        "absorb",
        "Fixed effects",
        "None",
        "Columns such as a firm and a year, each of whose levels has a mean of its own. They are "
        "taken out of the regression. Type `a^b` for the combinations of two.",
        offered=list(dict.fromkeys([*groups, *dates, *choices.names[:_MOST_OFFERED]])),
        check=partial(_check_effects, names=[*choices.names, *dates]),
    ) or _absorbs_by_itself(choices)


def _absorbs_by_itself(choices: Choices) -> list[str] | bool:
    help = "Otherwise a factor with very many levels is taken out as fixed effects."
    return False if choices.toggle("dummies", "Keep large factors as dummies", help) else []


def _check_effects(entries: Sequence[str], names: list[str]) -> list[str]:
    for entry in entries:
        expand_names(effect_columns(entry, names), names)
    return list(entries)


def product_text(pair: Sequence[str]) -> str:
    return "*".join(pair)


def pairs_named(entries: Sequence[str], names: list[str]) -> list[tuple[str, str]]:
    """Each `a*b` as two columns, whose names may hold a star themselves."""
    known, pairs = set(names), []
    for entry in entries:
        marks = [k for k, mark in enumerate(entry) if mark in "*:×"]
        splits = [(entry[:k].strip(), entry[k + 1 :].strip()) for k in marks]
        found = [pair for pair in splits if set(pair) <= known]
        if splits and not found:
            raise no_such_column(next(name for name in splits[0] if name not in known), names)
        if not found:
            raise InputError(f"{quoted(entry)} is no interaction. Write two columns as a*b.")
        pairs.append(found[0])
    return pairs
