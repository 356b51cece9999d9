"""Powers, logarithms and interactions, for users who write no formula."""

from collections.abc import Sequence
from difflib import get_close_matches
from itertools import product
from typing import Any

import numpy as np

from npamp_core.arrays import Bools
from npamp_core.design.columns.response_power import Power
from npamp_core.design.inputs.variables import Variables
from npamp_core.errors import InputError
from npamp_core.quoting import counted, distinct_names, listed, names_where, quoted
from npamp_core.size_limits import check_shape


def apply_transforms(
    data: Variables,
    transform: str | float | None,
    logs: Sequence[str],
    interactions: Sequence[Sequence[str]],
) -> None:
    """Change `data` in place. Gaps stay gaps."""
    if transform:
        power = Power.of(transform)
        check_domain(transform, data.response, data.response_name, data.row_labels)
        data.response = power.apply(data.response)
        data.response_name = power.name(data.response_name)
        if np.isinf(data.response).any():
            raise InputError(f"{quoted(data.response_name)} is too large. Change the units.")
    if not (logs or interactions):
        return
    pairs = [[_columns_of(name, data) for name in pair] for pair in interactions]
    names = list(data.names)
    for name in logs:
        if name in data.factors:
            raise InputError(f"{quoted(name)} is a factor and has no logarithm. Leave it as it is.")
        (j,) = _columns_of(name, data)
        check_domain("log", data.matrix[:, j], name, data.row_labels)
        data.matrix[:, j], names[j] = np.log(data.matrix[:, j]), f"log({name})"
    if pairs:
        n, m = data.matrix.shape
        data.products = sum(len(left) * len(right) for left, right in pairs)
        check_shape(n, m + data.products, "With its interactions, the design", "Choose fewer.")
        matrix = np.empty((n, m + data.products), order="F")
        matrix[:, :m] = data.matrix
        with np.errstate(over="ignore"):
            for j, k in (both for pair in pairs for both in product(*pair)):
                matrix[:, len(names)] = matrix[:, j] * matrix[:, k]
                data.parents[len(names)] = [j, k]
                names.append(f"{names[j]}:{names[k]}")
        if np.isinf(matrix[:, m:]).any():
            raise InputError("An interaction is too large to compute with. Change the units.")
        data.matrix = matrix
    data.names, renamed = distinct_names(names)
    data.notes += renamed


def check_domain(transform: str | float, values: Any, name: str, labels: Sequence[Any]) -> None:
    """Refuse values that have no such power, and name the rows."""
    power = Power.of(transform)
    if not (bad := power.undefined(values)).any():
        return
    remedy = "Leave out those rows, or do without it."
    if not (values < 0).any():
        remedy = "Leave out those rows, or take the square root. A formula can add 1 first."
    raise InputError(
        f"{quoted(name)} is {'negative' if power.exponent > 0 else 'zero or less'} in "
        f"{rows_named(bad, labels)}, so its {power.noun} cannot be taken there. {remedy}"
    )


def rows_named(chosen: Bools, labels: Sequence[Any]) -> str:
    """Such as '2 rows (4, 17; the first row is 0)'."""
    origin = "; the first row is 0" if str(labels[0]) == "0" else ""
    shown = listed(names_where(labels, chosen), quote=False)
    return f"{counted(int(chosen.sum()), 'row')} ({shown}{origin})"


def _columns_of(name: str, data: Variables) -> list[int]:
    """Where a numeric covariate stands, or a factor's dummies."""
    numeric = list(data.names[: data.first_derived])
    if name not in numeric and name not in data.factors:
        close = get_close_matches(name, (known := [*numeric, *data.factors])[:2000], 1)
        raise InputError(
            f"{quoted(name)} is no covariate, so it takes no logarithm or interaction. "
            + (f"Did you mean {listed(close)}? " if close else "")
            + f"The covariates are {listed(known, 12)}."
        )
    columns = list(data.factors.get(name) or [numeric.index(name)])
    if reason := data.set_aside.get(columns[0]):
        raise InputError(
            f"{quoted(name)} was set aside ({reason}), so it takes no logarithm or interaction. "
            "Choose another covariate."
        )
    return columns
