"""Keep the declared weights, clusters and time in step with the rows that are used."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from npamp_core.arrays import Bools, Ints
from npamp_core.design.inputs.declared import Declared
from npamp_core.errors import InputError
from npamp_core.quoting import quoted


def undeclared(declared: Declared) -> Iterator[tuple[Bools, str]]:
    """The rows that lack a weight, a cluster or a time, or weigh nothing, with the reason."""
    for role, values in declared.values.items():
        where = f"the {declared.subject(role)}"
        yield np.isnan(values), f"missing values in {where}"
        if role == "weights":
            yield values == 0, f"zeros in {where}"
    for name, values in (declared.slopes or {}).items():
        yield np.isnan(values), f"missing values in {quoted(name)}"
    for name, effect in declared.effects.items():
        yield effect.codes < 0, f"missing values in {quoted(name)}"


def declared_fields(declared: Declared, rows: Ints, notes: list[str]) -> dict[str, Any]:
    """The fields of a design, for these positions among the pair's rows."""
    fields: dict[str, Any] = {role: values[rows] for role, values in declared.values.items()}
    fields.pop("predictions", None)  # they take the response's place later
    for role in ("clusters", "time"):
        if role in fields and np.ptp(fields[role]) == 0:
            raise InputError(
                f"The {declared.subject(role)} has the same value in every row. Choose a column "
                f"that varies, or leave {role} out."
            )
    if "weights" in fields and fields["weights"].max() > 1e24 * fields["weights"].min():
        raise InputError(
            f"The values in the {declared.subject('weights')} differ by a factor above 1e24, which "
            "is too extreme to compute with. Leave out the lightest rows."
        )
    if "clusters" in fields:
        _, first, inverse = np.unique(fields["clusters"], return_index=True, return_inverse=True)
        fields["clusters"] = np.argsort(np.argsort(first))[inverse]  # by first row, not by name
        labels = declared.columns["clusters"].iloc[rows[np.sort(first)]].tolist()
        fields["unit_levels"] = tuple(str(label).strip().removesuffix(".0") for label in labels)
        if len(first) == len(rows):
            notes.append(f"Each row is a cluster of its own in the {declared.subject('clusters')}.")
    if "time" in fields:
        fields["time_labels"] = declared.columns["time"].array[rows]
    return fields | {"declared_names": {role: declared.name(role) for role in declared.values}}
