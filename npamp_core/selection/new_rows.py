"""Read a table of new rows as the table of the fit was read."""

from contextlib import suppress
from typing import Any

from npamp_core.errors import InputError
from npamp_core.files.frame_facts import numeric_columns
from npamp_core.quoting import listed, quoted
from npamp_core.selection.selection import Selection
from npamp_core.selection.source import Reader, Source

_MOST_PARTS = 12  # that are opened in search of the new rows


def read_new_table(selection: Selection, reader: Reader) -> Source:
    """With the first file's marks, orientation and factors, unless the user says otherwise."""
    guesses = {key: selection.reading[key] for key in ("encoding",) if key in selection.reading}
    source = _turned_alike(selection, reader, guesses)
    parts = source.table.parts
    if len(parts) > 1 and reader.options.get("part") is None:
        source = _part_with_new_rows(selection, reader, guesses, source)
    X, frame = selection.X, source.table.frame
    texts = X.columns[~numeric_columns(X)]
    types = {
        "factors": tuple(name for name in texts if name in frame),
        "numbers": tuple(name for name in selection.reading.get("numbers", ()) if name in frame),
    }
    if any(types.values()):
        source = reader.load(**{**source.options, **types})
    return reader.typed(source)


def repeats_the_fit(selection: Selection, new: Source) -> bool:
    X, frame = selection.X, new.table.frame
    shared = [name for name in X.columns[numeric_columns(X)][:50] if name in frame]
    old, again = (table[shared].reset_index(drop=True) for table in (X, frame))
    return bool(shared) and old.equals(again)


def _share(selection: Selection, source: Source) -> float:
    """How many of the covariates a table has."""
    used = selection.X.columns.difference(selection.keywords.get("exclude", ()))
    return float(used.isin(source.table.frame.columns).sum() / max(len(used), 1))


def _turned_alike(selection: Selection, reader: Reader, guesses: dict[str, Any]) -> Source:
    """The first of these readings that has most of the model's columns."""
    turned = bool(selection.detected.transpose)
    readings, errors = [], []
    for layout in (
        {"transpose": True} if turned else {},
        {"header": True},
        {"transpose": not turned},
    ):
        try:
            readings.append(_with_the_same_marks(selection, reader, guesses | layout))
        except InputError as error:
            errors.append(error)
            continue
        if _share(selection, readings[-1]) >= 0.5:
            return readings[-1]
    best = max(readings, key=lambda source: _share(selection, source), default=None)
    if best is None or (errors and not _share(selection, best)):
        raise errors[0]
    return best


def _with_the_same_marks(selection: Selection, reader: Reader, guesses: dict[str, Any]) -> Source:
    """The first file settles whether 1.200 is a thousand, unless the other mark reads more."""
    source = reader.read(**guesses, decimal=selection.detected.decimal)
    with suppress(InputError):
        own = reader.read(**guesses)
        if _numbers(own) > _numbers(source):
            return own
    return source


def _numbers(source: Source) -> int:
    frame = source.table.frame
    return int(frame.loc[:, numeric_columns(frame)].count().sum())


def _part_with_new_rows(
    selection: Selection, reader: Reader, guesses: dict[str, Any], first: Source
) -> Source:
    """The one sheet or array that has the model's columns, and other rows than the fit's."""
    found = {}
    for part in first.table.parts[:_MOST_PARTS]:
        with suppress(InputError):
            source = _turned_alike(selection, reader, guesses | {"part": part})
            if _share(selection, source) >= 0.5 and not repeats_the_fit(selection, source):
                found[part] = source
    if len(found) != 1:
        raise InputError(
            f"{quoted(first.name)} holds {listed(list(found or first.table.parts), 12)}. Choose "
            "the part that has the new rows."
        )
    return next(iter(found.values()))
