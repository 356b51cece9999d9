"""The choice of many responses and their covariates, as the app and the command share it."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import pandas as pd

from npamp_core.errors import InputError
from npamp_core.files.frame_facts import has_labels
from npamp_core.files.roles import names_variables
from npamp_core.quoting import listed, quoted
from npamp_core.selection.pairing import naming_columns, paired
from npamp_core.selection.selection import expand_names
from npamp_core.selection.source import Reader, Source


@dataclass(frozen=True)
class ManySelection:
    X: pd.DataFrame
    Y: pd.DataFrame
    name: str
    notes: tuple[str, ...]
    script: tuple[str, ...]  # lines that define X and Y
    in_order: bool = False  # whether two files' samples were paired by position


def one_table(reader: Reader, named: Sequence[str]) -> Source:
    """A file that holds everything. It is turned if its rows are genes, or have the given names."""
    source = reader.read()
    if not reader.may_turn(source) or (named and _has_columns(source, named)):
        return source
    with suppress(InputError):
        if named or names_variables(str(source.table.frame.columns[0])):
            turned = reader.read(transpose=True)
            return turned if _has_columns(turned, named) else source
    return source


def two_tables(first: Reader, second: Reader, by_position: bool) -> tuple[Source, Source]:
    """The covariates and the responses. A factor may stand in either, as a row of groups does."""
    source, other = paired(first, second, by_position)
    asked = first.options.get("factors", ())
    there = [name for name in asked if name in other.table.frame and name not in source.table.frame]
    here = [name for name in asked if name not in there]
    first = replace(first, options={**first.options, "factors": here})
    there += second.options.get("factors", ())
    second = replace(second, options={**second.options, "factors": there})
    return first.typed(source), second.typed(other)


def _has_columns(source: Source, entries: Sequence[str]) -> bool:
    try:
        expand_names(entries, source.table.frame.columns.tolist())
    except InputError:
        return False
    return True


def select_many(
    source: Source,
    second: Source | None = None,
    *,
    responses: Sequence[str] = (),
    covariates: Sequence[str] = (),
    exclude: Sequence[str] = (),
    spread: Sequence[str] = (),
    by_position: bool = False,
) -> ManySelection:
    """The responses are those named, else all of the second table, or all but the covariates.

    A covariate may stand among the responses of the second table, as a row of groups does.
    """
    frame, home = source.table.frame, second or source
    names, own = frame.columns.tolist(), home.table.frame.columns.tolist()
    everything = list(dict.fromkeys([*names, *own]))
    if not (responses or second):
        covariates = covariates or spread
        if not covariates:
            raise InputError(
                "Name the responses by a pattern such as 'gene_*', name the covariates, or give "
                "a second file."
            )
    named = {*expand_names([*covariates, *spread], everything)}
    unwanted = {*expand_names(exclude, everything), *({source.table.detected.row_labels} - named)}
    labels = [] if responses else [name for name in naming_columns(home) if name not in named]
    chosen = list(dict.fromkeys(expand_names(responses, own)))
    if not chosen:
        others = {*unwanted, *named, *labels, *(names if second else ())}
        chosen = [name for name in own if name not in others]
    unwanted |= set(() if second else chosen)
    used = [n for n in names if (n in named or not covariates) and n not in unwanted]
    moved = [name for name in own if name in named and name not in frame]
    if not (used or moved):
        raise InputError("No covariate is left beside the responses. Choose fewer responses.")
    if not chosen:
        raise InputError("No response is left beside the covariates. Name the responses.")

    lines, notes = [f"frame = {source.call}.frame"], list(source.table.notes)
    if labels:
        notes.append(f"Taken as names of the samples, and not as responses: {listed(labels)}.")
    table, in_order = home.table.frame, False
    if second:
        lines.append(f"second = {second.call}.frame")
        notes += [f"Responses: {note}" for note in second.table.notes]
        in_order = by_position or not (has_labels(frame.index) and has_labels(table.index))
        if in_order:
            table = table.set_axis(frame.index)
            lines.append("second = second.set_axis(frame.index)")
        elif isinstance(key := source.table.detected.row_labels, str):
            notes.append(f"{quoted(key)} names the samples.")
    X = frame[used].join(table[moved]) if moved else frame[used]
    lines.append(f"X = frame[{used!a}]" + f".join(second[{moved!a}])" * bool(moved))
    kept = set(chosen)
    dropped = [name for name in own if name not in kept]
    taken = f"[{chosen!a}]" if responses else f".drop(columns={dropped!a})" * bool(dropped)
    lines.append(f"Y = {'second' if second else 'frame'}{taken}")
    return ManySelection(X, table[chosen], home.name, tuple(notes), tuple(lines), in_order)
