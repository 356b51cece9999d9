"""Missing values: codes that stand for them, and what is dropped or filled in."""

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from npamp_core.arrays import Bools, Floats
from npamp_core.design.inputs.gather import Pair
from npamp_core.design.inputs.variables import Loss, Variables
from npamp_core.design.structure import Design
from npamp_core.errors import InputError
from npamp_core.files.missing_codes import (
    HIGH_CODES,
    LOW_CODES,
    code_note,
    find_codes,
    is_coded,
    taken_note,
)
from npamp_core.quoting import counted, listed, names_where, numbered, quoted
from npamp_core.size_limits import MIN_ROWS

if TYPE_CHECKING:
    import pandas as pd

MISSING_RULES = ("auto", "drop_rows", "drop_columns", "impute")
ORIGIN = "npamp origin"  # the key in X's `attrs` under which a selection tells its file's lines

_HUGE = 1e300  # sums of larger numbers overflow


def locate(data: Variables, pair: Pair) -> None:
    """Record where the rows stand in their file, and those that had no match in y."""
    data.origin = origin = getattr(pair.X, "attrs", {}).get(ORIGIN)
    if pair.kept is not None:
        lost = np.setdiff1d(np.arange(pair.given_rows), pair.kept)
        lines = origin.lines[lost].tolist() if origin else ()
        data.losses.append(Loss(list(pair.labels[lost]), "having no match in y", lines))
        data.origin = origin and replace(origin, lines=origin.lines[pair.kept])


def resolve_missing(data: Variables, rule: str, codes: Sequence[float]) -> None:
    """Leave `data` with finite numbers only, and a note for everything lost or filled in."""
    _blank_codes(data, codes)
    if data.set_aside:
        data.matrix[:, list(data.set_aside)] = 0.0
    # NaN fails every comparison, and no code lies within (-9, 99): most tables end here.
    low = np.minimum(data.matrix.min(initial=0.0), data.response.min())
    high = np.maximum(data.matrix.max(initial=0.0), data.response.max())
    if low > -_HUGE and high < _HUGE:
        if low <= max(LOW_CODES) or high >= min(HIGH_CODES):
            _point_out_codes(data)
        return
    _refuse_infinities(data)
    _point_out_codes(data)
    response = f"the response {quoted(data.response_name)}"
    drop_rows(data, np.isnan(data.response), f"missing values in {response}")
    gaps = np.isnan(data.matrix)
    share = gaps.mean(axis=0)
    _drop_columns(data, gaps, share == 1, "no values")
    if rule == "auto":
        rule = _choose_rule(data, gaps, share)
    if rule == "drop_columns":
        _drop_columns(data, gaps, share > 0, "missing values")
    elif rule == "drop_rows":
        _drop_incomplete(data, gaps)
    else:
        _impute(data, gaps)


def _drop_incomplete(data: Variables, gaps: Bools) -> None:
    """The remedy names the column that alone costs most of these rows, if one does."""
    own = _gaps_by_column(data, gaps)
    if not own:
        return
    counts = np.sum(list(own.values()), axis=0)
    alone = {name: int(np.count_nonzero(rows & (counts == 1))) for name, rows in own.items()}
    worst, remedy = max(alone, key=alone.__getitem__), ""
    if 2 * alone[worst] > np.count_nonzero(counts):
        if word := data.origin and data.origin.doubts.get(worst):
            remedy = f"If {quoted(word)} is a level there, take {quoted(worst)} as a factor. "
        if len(own) > 1 or len({*_owners(data)}) - len(data.set_aside) > 1:
            remedy += f"Leaving out {quoted(worst)} would keep {alone[worst]:,} of them."
    emptiest = sorted(own, key=lambda name: -np.count_nonzero(own[name]))
    drop_rows(data, counts > 0, f"missing values in {listed(emptiest)}", remedy.strip())


def _owners(data: Variables) -> list[str]:
    """For each column, the user's name for it. A dummy goes by its factor's."""
    names = list(data.names)
    for name, span in data.factors.items():
        names[span.start : span.stop] = [name] * len(span)
    return names


def _gaps_by_column(data: Variables, gaps: Bools) -> dict[str, Bools]:
    """Without the products whose gaps are those of their parts."""
    owners, first_product = _owners(data), len(data.names) - data.products
    seen = gaps[:, :first_product].any(axis=1)
    found = {}
    for j in np.flatnonzero(gaps.any(axis=0)).tolist():
        if j < first_product or (gaps[:, j] & ~seen).any():
            found[owners[j]], seen = gaps[:, j], seen | gaps[:, j]
    return found


def _choose_rule(data: Variables, gaps: Bools, share: Floats) -> str:
    """Drop rows where enough are left, if need be without the emptiest columns; else impute."""
    n, p = gaps.shape
    # Rows are scarce in a wide table, and one gap would cost all the other cells of its row.
    enough = max(MIN_ROWS, (0.9 if p > n else 0.5) * n)
    for most in (1.0, 0.5, 0.2):
        if most < 1 and np.count_nonzero(share <= most) > len(data.set_aside):
            _drop_columns(data, gaps, share > most, f"over {most:.0%} of the values missing")
        left = n - np.count_nonzero(gaps.any(axis=1))
        if left >= enough:
            return "drop_rows"
    data.notes.append(
        f"Dropping incomplete rows would leave {left:,} of {n:,}, so the gaps were filled instead. "
        "The setting for missing values can drop rows or columns."
    )
    return "impute"


def checked_codes(codes: Sequence[float]) -> Floats:
    """The numbers that stand for a missing value."""
    try:
        return np.asarray(codes, dtype=np.float64).ravel()
    except (TypeError, ValueError) as error:
        raise InputError(f"missing_codes is {codes!r}. Give numbers, such as [-999].") from error


def _blank_codes(data: Variables, codes: Sequence[float]) -> None:
    if not codes:
        return
    count = 0
    for array in (data.matrix[:, : data.first_derived], data.response):
        coded = is_coded(array, codes)
        array[coded] = np.nan
        count += int(np.count_nonzero(coded))
    data.notes.append(taken_note(count, codes))


def _point_out_codes(data: Variables) -> None:
    y = data.response[:, None]
    names = {code: [data.response_name] for code in find_codes(y)}
    for code, columns in find_codes(data.matrix).items():
        names.setdefault(code, []).extend(data.names[j] for j in columns)
    data.notes.extend(code_note(code, where) for code, where in names.items())


def _refuse_infinities(data: Variables) -> None:
    for array, names in ((data.response[:, None], [data.response_name]), (data.matrix, data.names)):
        infinite = (array >= _HUGE) | (array <= -_HUGE)
        if infinite.any():
            j = int(infinite.any(axis=0).argmax())
            i = int(infinite[:, j].argmax())
            row = (
                data.origin.where(data.rows[[i]])
                if data.origin
                else f"row {quoted(data.row_labels[i])}"
            )
            raise InputError(
                f"{quoted(names[j])} holds an infinite value in {row}. Correct it, or "
                "leave the cell empty. The usual cause is a logarithm of, or a division by, zero."
            )


def drop_rows(data: Variables, lost: Bools, reason: str, remedy: str = "") -> None:
    """Drop rows, with a note that gives the reason, such as 'missing values in "x"'."""
    if not lost.any():
        return
    rows = np.flatnonzero(~lost)
    if len(rows) < MIN_ROWS:
        raise InputError(
            f"Too few rows: {len(rows)} of {len(lost):,} are left without the "
            f"{reason}, and at least {MIN_ROWS} are needed. Choose other columns, or impute "
            "missing covariates."
        )
    labels = names_where(list(data.row_labels), lost)
    lines = data.origin.lines[data.rows[lost]].tolist() if data.origin else []
    if data.origin:
        places = [
            f"{line} ({label})" if isinstance(label, str) else line
            for line, label in zip(lines, labels, strict=True)
        ]
        which = f": {numbered(data.origin.unit, places)}"
    else:
        start = " (the first row is 0)" if str(data.row_labels[0]) == "0" else ""
        which = f"{start}: {listed(labels, quote=False)}"
    data.notes.append(
        f"Dropped {counted(len(labels), 'row')} of {len(lost):,} for {reason}, which leaves "
        f"{len(rows):,}. Rows dropped{which}."
    )
    data.losses.append(Loss(labels, reason, lines, remedy))
    data.keep_rows(rows)


def dropped_rows(design: Design) -> "pd.DataFrame":
    """Every row that was left out. Those that the reader skipped have no label."""
    import pandas as pd

    skipped = design.origin.skipped if design.origin else ()
    records = [(None, line, reason) for line, reason in skipped] + [
        (label, loss.lines[k] if loss.lines else None, loss.reason)
        for loss in design.losses
        for k, label in enumerate(loss.labels)
    ]
    frame = pd.DataFrame(records, columns=["row", "line", "reason"], dtype=object).set_index("row")
    return frame.astype({"line": int}).sort_values("line") if design.origin else frame[["reason"]]


def _drop_columns(data: Variables, gaps: Bools, columns: Bools, reason: str) -> None:
    lost = columns & gaps.any(axis=0)
    if lost.any():
        names = list(dict.fromkeys(names_where(_owners(data), lost)))
        data.notes.append(
            f"Set aside {counted(len(names), 'column')} with {reason}: {listed(names)}."
        )
        data.set_aside.update(dict.fromkeys(np.flatnonzero(lost).tolist(), reason))
        data.matrix[:, lost] = 0.0
        gaps[:, lost] = False


def _impute(data: Variables, gaps: Bools) -> None:
    if not gaps.any():
        return
    own = _gaps_by_column(data, gaps)
    count = sum(np.count_nonzero(rows) for rows in own.values())
    np.copyto(data.matrix, data.matrix.mean(axis=0, where=~gaps), where=gaps)
    data.filled = True
    data.notes.append(
        f"Imputed {counted(int(count), 'missing value')} with the column's mean, in "
        f"{listed(list(own))}. Where such a column moves the response, "
        "the filled rows have larger errors, which can pass for heteroscedasticity."
    )
