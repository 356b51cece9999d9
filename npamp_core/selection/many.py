"""The choice of many responses and their covariates, as the app and the command share it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import pandas as pd

from npamp_core.errors import InputError
from npamp_core.files.frame_facts import has_labels
from npamp_core.quoting import quoted
from npamp_core.selection.selection import expand_names
from npamp_core.selection.source import Source


@dataclass(frozen=True)
class ManySelection:
    X: pd.DataFrame
    Y: pd.DataFrame
    name: str
    notes: tuple[str, ...]
    script: tuple[str, ...]  # lines that define X and Y


def facing(source: Source, read: Callable[..., Source]) -> Source:
    """The file of responses, turned if its columns are the samples. `read` takes its options."""
    second = read()
    if (
        second.table.detected.transpose
        or _sample_column(source, second.table.frame.columns) is None
    ):
        return second
    return read(transpose=True)


def select_many(
    source: Source,
    second: Source | None = None,
    *,
    responses: Sequence[str] = (),
    covariates: Sequence[str] = (),
    exclude: Sequence[str] = (),
) -> ManySelection:
    """The responses are named in the first table, or are those of the second: by default all."""
    frame, home = source.table.frame, second or source
    names, own = frame.columns.tolist(), home.table.frame.columns.tolist()
    if not (responses or second):
        raise InputError("Name the responses by a pattern such as 'gene_*', or give a second file.")
    lines, notes = [f"frame = {source.call}.frame"], list(source.table.notes)
    if second and (key := _sample_column(source, second.table.frame.index)):
        frame, names = frame.set_index(key), [name for name in names if name != key]
        lines.append(f"frame = frame.set_index({key!a})")
        notes.append(f"{quoted(key)} names the samples.")
    chosen = list(dict.fromkeys(expand_names(responses, own))) or own
    unwanted = {*expand_names(exclude, names), *(() if second else chosen)}
    used = [name for name in expand_names(covariates, names) or names if name not in unwanted]
    if not used:
        raise InputError("No covariate is left beside the responses. Choose fewer responses.")
    table = f"{second.call}.frame" if second else "frame"
    lines += [f"X = frame[{used!a}]", f"Y = {table}" + (f"[{chosen!a}]" if chosen != own else "")]
    notes += [f"Responses: {note}" for note in second.table.notes] if second else []
    if second and not (has_labels(frame.index) or has_labels(home.table.frame.index)):
        notes.append("Neither file has row labels, so rows were paired in the order given.")
    Y = (home.table.frame if second else frame)[chosen]
    return ManySelection(frame[used], Y, home.name, tuple(notes), tuple(lines))


def _sample_column(source: Source, samples: pd.Index) -> str | None:
    """Where the first table holds these names: "" for its row labels, or None for nowhere."""
    frame, known = source.table.frame, set(map(str, samples))
    texts = {"": frame.index} if has_labels(frame.index) else {}
    texts |= dict(frame.select_dtypes(exclude="number").items())
    for name, values in texts.items():
        if 2 * len(known.intersection(map(str, values))) > min(len(values), len(known)) > 1:
            return str(name)
    return None
