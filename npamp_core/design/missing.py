"""Missing values: codes that stand for them, and what is dropped or filled in."""

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from npamp_core.arrays import Bools
from npamp_core.choice import Choice
from npamp_core.design.inputs.gather import Pair
from npamp_core.design.inputs.variables import Loss, Variables
from npamp_core.design.structure import IMPUTATIONS, Design
from npamp_core.errors import InputError
from npamp_core.files.missing_codes import Codes, blank_codes, listed_codes
from npamp_core.quoting import counted, listed, names_where, numbered, quoted
from npamp_core.size_limits import MIN_ROWS

if TYPE_CHECKING:
    import pandas as pd

MISSING_RULES = ("auto", "drop_rows", "drop_columns", "impute")
ORIGIN = "npamp origin"  # the key in X's `attrs` under which a selection tells its file's lines

_HUGE = 1e300  # sums of larger numbers overflow
_ENOUGH_ROWS, _ROWS_FOR_A_COLUMN = 60, 5
_NEARLY_EMPTY = 0.8
_OUTCOMES = {
    "drop_rows": "complete rows",
    "drop_columns": "complete columns",
    "impute": "filled in",
}


def locate(data: Variables, pair: Pair) -> None:
    """Record where the rows stand in their file, and those that had no match in y."""
    data.origin = origin = getattr(pair.X, "attrs", {}).get(ORIGIN)
    if pair.kept is not None:
        lost = np.setdiff1d(np.arange(pair.given_rows), pair.kept)
        lines = origin.lines[lost].tolist() if origin else ()
        data.losses.append(Loss(list(pair.labels[lost]), "having no match in y", lines))
        data.origin = origin and replace(origin, lines=origin.lines[pair.kept])


def take_codes(data: Variables, given: Codes) -> None:
    """Put gaps in place of the codes, in the response and the input's own numbers."""
    if data.set_aside:
        data.matrix[:, list(data.set_aside)] = 0.0
    data.codes |= blank_codes(data.response[:, None], [data.response_name], given)
    data.codes |= blank_codes(data.matrix[:, : data.first_derived], data.names, given)


def record_codes(data: Variables, given: Codes) -> None:
    if not data.codes:
        return
    codes = sorted({code for own in data.codes.values() for code in own})
    cells = counted(sum(sum(own.values()) for own in data.codes.values()), "cell")
    shown = listed([f"{code:.10g}" for code in codes], quote=False)
    note = f"Took {cells} with the code {shown} as missing, in {listed(list(data.codes), 3)}."
    data.notes.append(note)
    if set(codes).difference(listed_codes(given)):
        reason = f"{note} It is a customary code, and lies apart from the other values."
        data.choices.append(Choice("missing codes", shown, reason, 'missing_codes="none"', note))


def resolve_missing(data: Variables, rule: str, stated: str = "") -> None:
    """Drop rows or columns, with a note for all that is lost. Gaps remain only where `data.filled`
    says that they are to be filled. `stated` is a reason why "auto" must mean complete rows."""
    # NaN fails every comparison: most tables end here.
    low = np.minimum(data.matrix.min(initial=0.0), data.response.min())
    high = np.maximum(data.matrix.max(initial=0.0), data.response.max())
    if low > -_HUGE and high < _HUGE:
        return
    _refuse_infinities(data)
    response = f"the response {quoted(data.response_name)}"
    drop_rows(data, np.isnan(data.response), f"missing values in {response}")
    gaps = np.isnan(data.matrix)
    _drop_columns(data, gaps, np.asarray(gaps.all(axis=0)), "no values")
    chosen, reason = rule, "You asked for that."
    if rule == "auto":
        chosen, reason = ("drop_rows", stated) if stated else _choose_rule(data, gaps)
    if not gaps.any():
        return
    complete = f"{np.count_nonzero(~gaps.any(axis=1)):,} of {len(gaps):,} rows are complete."
    notice = ""
    if chosen == "drop_columns":
        _drop_columns(data, gaps, np.asarray(gaps.any(axis=0)), "missing values")
    elif chosen == "drop_rows":
        _drop_incomplete(data, gaps)
    else:
        notice = _announce_filling(data, gaps)
    keyword = f'missing="{"impute" if chosen == "drop_rows" else "drop_rows"}"'
    data.choices.append(Choice("gaps", _OUTCOMES[chosen], f"{complete} {reason}", keyword, notice))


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
        if len(own) > 1 or len({*data.owners}) - len(data.set_aside) > 1:
            remedy += f"Leaving out {quoted(worst)} would keep {alone[worst]:,} of them."
    emptiest = sorted(own, key=lambda name: -np.count_nonzero(own[name]))
    drop_rows(data, counts > 0, f"missing values in {listed(emptiest)}", remedy.strip())


def _gaps_by_column(data: Variables, gaps: Bools) -> dict[str, Bools]:
    """Without the products whose gaps are those of their parts."""
    owners, first_product = data.owners, len(data.names) - data.products
    seen = gaps[:, :first_product].any(axis=1)
    found = {}
    for j in np.flatnonzero(gaps.any(axis=0)).tolist():
        if j < first_product or (gaps[:, j] & ~seen).any():
            found[owners[j]], seen = gaps[:, j], seen | gaps[:, j]
    return found


def _choose_rule(data: Variables, gaps: Bools) -> tuple[str, str]:
    """Complete rows where enough are left, if need be without the nearly empty columns."""
    if not _leaves_enough(data, gaps):
        nearly_empty = gaps.mean(axis=0) > _NEARLY_EMPTY
        if np.count_nonzero(~nearly_empty) > len(data.set_aside):
            _drop_columns(data, gaps, nearly_empty, f"over {_NEARLY_EMPTY:.0%} missing values")
    if _leaves_enough(data, gaps):
        return "drop_rows", "That is enough."
    return "impute", "That is too few."


def _leaves_enough(data: Variables, gaps: Bools) -> bool:
    """Rows are scarce in a wide table, where one gap would cost all the other cells of its row."""
    n, p = len(gaps), gaps.shape[1] - len(data.set_aside)
    enough = min(max(_ENOUGH_ROWS, _ROWS_FOR_A_COLUMN * p, n / 10), (0.9 if p > n else 0.5) * n)
    return bool(np.count_nonzero(~gaps.any(axis=1)) >= max(enough, MIN_ROWS))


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
        names = list(dict.fromkeys(names_where(data.owners, lost)))
        data.notes.append(
            f"Set aside {counted(len(names), 'column')} with {reason}: {listed(names)}."
        )
        data.set_aside.update(dict.fromkeys(np.flatnonzero(lost).tolist(), reason))
        data.matrix[:, lost] = 0.0
        gaps[:, lost] = False


def _announce_filling(data: Variables, gaps: Bools) -> str:
    own = _gaps_by_column(data, gaps)
    count = counted(int(sum(map(np.count_nonzero, own.values()))), "missing value")
    data.filled = True
    data.notes.append(
        f"Imputed {count} in {listed(list(own))}, each by one random draw that assumes a constant "
        f"spread. A table of coefficients combines {IMPUTATIONS} such imputations."
    )
    return (
        f"Filled in {count} in {listed(list(own), 3)}. The draws assume a constant spread, so they "
        "can weaken a finding."
    )
