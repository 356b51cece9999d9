"""From complete numbers to a design: standardise, add powers, set aside what is redundant."""

import numpy as np

from npamp_core.arrays import Floats, Ints
from npamp_core.choice import Choice
from npamp_core.design.columns.standardize import (
    Standardized,
    find_duplicates,
    fingerprint_probes,
    keep_columns,
    same_column,
    standardize,
)
from npamp_core.design.inputs.variables import Variables
from npamp_core.design.structure import Design, Factor
from npamp_core.errors import InputError
from npamp_core.quoting import counted, distinct_names, listed, quoted
from npamp_core.size_limits import check_shape


def standardized_design(data: Variables, powers: int) -> Design:
    """`data` must hold finite numbers only. It is changed in place."""
    probes, inputs = fingerprint_probes(len(data.response)), data.first_derived
    try:
        unit_response, response_prints = _checked_response(data, probes)
        _refuse_exact_factor(data)
    except InputError as error:  # it may hold only for the rows that are left
        dropped = [note for note in data.notes if note.startswith("Dropped")]
        raise InputError(" ".join([str(error), *dropped])) from None
    _replace_lost_baselines(data)

    found = standardize(data.matrix, probes)
    _set_aside_redundant(data, found, 0)
    if powers > 1:
        first_power = len(data.names)
        found = _add_powers(data, found, powers, probes)
        _set_aside_redundant(data, found, first_power)
    kept = _usable(data)
    if not len(kept):
        raise InputError(
            " ".join(["No usable covariate is left.", *data.notes])
            + " Give at least one numeric or text column that varies."
        )
    for j in kept[np.abs(found.prints[0, kept] - response_prints) < 1e-5]:
        if same_column(data.matrix[:, j], unit_response):
            raise _exact_fit_error(data.names[j], data)
    return Design(
        matrix=keep_columns(data.matrix, kept),
        response=data.response,
        names=tuple(data.names),
        kept=kept,
        inputs=inputs,
        gaps=data.gaps,
        center=found.center[kept],
        scale=found.scale[kept],
        set_aside=dict(sorted(data.set_aside.items())),
        row_labels=data.row_labels,
        response_name=data.response_name,
        bare_response_name=data.bare_response_name,
        notes=tuple(data.notes),
        choices=(*data.choices, *_untested(data)),
        codes={name: tuple(own) for name, own in data.codes.items()},
        factors=_factors(data, kept),
        losses=tuple(data.losses),
        origin=data.origin,
    )


def _untested(data: Variables) -> list[Choice]:
    """The covariates that gaps have cost: by their own, or by those of the rows where they vary."""
    owners, reasons = data.owners, dict[str, str]()
    for j, reason in data.set_aside.items():
        if reason == "constant" and data.losses:
            reasons[owners[j]] = "one value in the rows that are left"
        elif reason.endswith(" values"):
            reasons[owners[j]] = reason
    tested = {owners[j] for j in _usable(data)} if reasons else ()
    if not (names := [name for name in reasons if name not in tested]):
        return []
    why = " or ".join(dict.fromkeys(reasons[name] for name in names))
    notice = f"Not tested, for having {why}: {listed(names)}."
    keyword = 'missing="impute"' if "missing" in why else ""
    return [Choice("untested covariates", listed(names, 50), notice, keyword, notice)]


def _factors(data: Variables, kept: Ints) -> tuple[Factor, ...]:
    factors = []
    for name, span in data.factors.items():
        levels, codes = data.levels[name]
        columns = np.flatnonzero((kept >= span.start) & (kept < span.stop))
        if columns.size:
            present = np.unique(codes[codes >= 0])
            codes = np.where(codes < 0, -1, np.searchsorted(present, codes))
            factors.append(Factor(name, tuple(levels[k] for k in present), codes, columns))
    return tuple(factors)


def _replace_lost_baselines(data: Variables) -> None:
    """Where every row of a baseline level was dropped, the commonest level left takes over."""
    for name, span in data.factors.items():
        counts = np.count_nonzero(data.matrix[:, span.start : span.stop] == 1, axis=0)
        if counts.sum() == np.count_nonzero(data.levels[name][1] >= 0) and counts.any():
            j = span.start + int(counts.argmax())
            data.set_aside[j] = "baseline"
            data.notes.append(
                f"No row is left at the baseline of {quoted(name)}, so {quoted(data.names[j])} "
                "took its place."
            )


def _usable(data: Variables) -> Ints:
    usable = np.ones(len(data.names), dtype=bool)
    usable[list(data.set_aside)] = False
    return np.flatnonzero(usable)


def _checked_response(data: Variables, probes: Floats) -> tuple[Floats, float]:
    """The standardised response and its first fingerprint, if it has a spread to test."""
    y, name = data.response, quoted(data.response_name)
    unit = y.reshape(-1, 1).copy(order="F")
    found = standardize(unit, probes)
    if found.constant[0]:
        raise InputError(f"The response {name} is constant. Choose a response that varies.")
    if not 1e-70 < np.ptp(y) < 1e70:  # the fits square it twice
        raise InputError(
            f"The response {name} ranges over {np.ptp(y):.1e}, which is too extreme to compute "
            "with. Change its units."
        )
    return unit[:, 0], float(found.prints[0, 0])


def _exact_fit_error(name: str, data: Variables) -> InputError:
    return InputError(
        f"The covariate {quoted(name)} reproduces the response {quoted(data.response_name)} "
        "exactly, which leaves no errors to test. Remove it from the covariates."
    )


def _refuse_exact_factor(data: Variables) -> None:
    """A response that is constant within each level of a factor has no errors."""
    if not data.factors:
        return
    values, inverse = np.unique(data.response, return_inverse=True)
    for name, columns in data.factors.items():
        if len(values) <= len(columns) + 1:
            level = data.matrix[:, columns.start : columns.stop] @ np.arange(1.0, len(columns) + 1)
            _, one_row, levels = np.unique(level, return_index=True, return_inverse=True)
            if np.array_equal(inverse, inverse[one_row][levels]):
                raise _exact_fit_error(name, data)


def _set_aside_redundant(data: Variables, found: Standardized, start: int) -> None:
    """Set aside the constant and the repeated columns from position `start` on."""
    constant = [
        j for j in np.flatnonzero(found.constant).tolist() if j >= start and j not in data.set_aside
    ]
    if constant:
        data.set_aside.update(dict.fromkeys(constant, "constant"))
        names = listed([data.names[j] for j in constant])
        data.notes.append(f"Set aside {counted(len(constant), 'constant column')}: {names}.")
    twins = find_duplicates(data.matrix, found.prints, _usable(data))
    if twins:
        data.set_aside.update({j: f"duplicate of {data.names[k]}" for j, k in twins.items()})
        pairs = [f"{quoted(data.names[j])} (as {quoted(data.names[k])})" for j, k in twins.items()]
        data.notes.append(
            f"Set aside {counted(len(twins), 'duplicate column')}, equal to an earlier one up to "
            f"units and sign: {listed(pairs, 3, quote=False)}."
        )


def _add_powers(data: Variables, found: Standardized, order: int, probes: Floats) -> Standardized:
    """Append powers of the z-scores, which do not depend on a column's origin or units."""
    base = data.matrix
    n, m = base.shape
    # A power of a two-valued column is that column again. A dummy stays one after imputation.
    varied = ((base != base.min(axis=0)) & (base != base.max(axis=0))).any(axis=0)
    varied[list(data.set_aside)] = False
    varied[data.first_derived :] = False
    sources = np.flatnonzero(varied)
    count = len(sources)
    if not count:
        data.notes.append("No powers were added: no numeric covariate has more than two values.")
        return found
    total = m + count * (order - 1)
    check_shape(n, total, f"With powers up to {order}, the design", "Choose a lower order.")
    data.matrix = np.empty((n, total), order="F")
    data.matrix[:, :m] = base
    scores = keep_columns(base, sources)
    scores *= np.sqrt(n)
    previous = scores
    for start in range(m, total, count):
        previous = np.multiply(previous, scores, out=data.matrix[:, start : start + count])
    added = standardize(data.matrix[:, m:], probes)
    power_names = [f"{data.names[j]}^{k}" for k in range(2, order + 1) for j in sources.tolist()]
    data.names, renamed = distinct_names([*data.names, *power_names])
    data.notes += [
        f"Added powers up to {order} of {counted(count, 'covariate')}, after standardising.",
        *renamed,
    ]
    return Standardized(
        np.concatenate((found.center, added.center)),
        np.concatenate((found.scale, added.scale)),
        np.hstack((found.prints, added.prints)),
    )
