"""The user's choice of response and covariates, as the app and the command line share it."""

import hashlib
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from fnmatch import fnmatchcase
from typing import Any, Literal

import numpy as np
import pandas as pd

from npamp_core.design.inputs.declared import ROW_ORDER, effect_columns
from npamp_core.design.missing import ORIGIN
from npamp_core.design.preparation import Preparation
from npamp_core.design.prepare import prepare_design
from npamp_core.design.structure import Design
from npamp_core.errors import InputError
from npamp_core.files.examples import EXAMPLES
from npamp_core.files.frame_facts import has_labels, no_such_column, numeric_columns
from npamp_core.files.missing_codes import Codes, code_note
from npamp_core.files.table import Origin, ReadOptions, Table
from npamp_core.quoting import quoted
from npamp_core.selection.candidates import groups_and_times, labels_name
from npamp_core.selection.source import ResponseFrom, Source

_BY_NAME = ("weights", "clusters", "time", "predictions")


@dataclass(frozen=True)
class Selection:
    """The data of one analysis."""

    X: pd.DataFrame  # with the columns that the keywords name; with a formula, all that it uses
    y: pd.Series  # before any `transform`
    notes: tuple[str, ...]  # from reading; the design adds its own
    keywords: Mapping[str, Any]  # for `analyze`: missing values, transforms and declared columns
    digest: str  # of every cell and every choice
    name: str
    script: tuple[str, ...]  # lines that define X and y, or formula and data
    example: str | None = None
    meanings: Mapping[str, str] = field(default_factory=dict)
    credit: str = ""
    formula: str | None = None
    choices: Mapping[str, Any] = field(default_factory=dict)  # the keywords of `select`, to save
    reading: Mapping[str, Any] = field(default_factory=dict)  # and those of `read_table`
    detected: ReadOptions = field(default_factory=ReadOptions)  # how the table was read
    origin: Origin | None = None
    response_from: ResponseFrom = field(default_factory=ResponseFrom)
    remedies: tuple[str, ...] = ()  # the choices that were made because of a first test

    def design(self, **keywords: Any) -> Design:
        """`keywords` overrule the selection's own."""
        merged = {**self.keywords, **keywords}
        X = self.X.copy(deep=False)
        X.attrs = {ORIGIN: self.origin}
        if self.formula is None:
            return prepare_design(X, self.y, **merged)
        from npamp_core.design.models.formula import formula_design

        return formula_design(self.formula, X, **merged)


def select(
    source: Source,
    response: str | None = None,
    *,
    response_source: Source | None = None,
    covariates: Sequence[str] = (),
    exclude: Sequence[str] = (),
    formula: str | None = None,
    transform: str | float | None = None,
    logs: Sequence[str] = (),
    interactions: Sequence[Sequence[str]] = (),
    spread: Sequence[str] = (),
    weights: str | None = None,
    clusters: str | None = None,
    time: str | None = None,
    absorb: Sequence[str] | Literal[False] = (),
    predictions: str | None = None,
    family: str | None = None,
    missing: str = "auto",
    missing_codes: Codes = (),
) -> Selection:
    """Take y from either source, and X from the first: by default all its other columns.

    A formula takes the place of both. `covariates` and `exclude` then say what its "." means, and
    `response` serves where it has no left-hand side. The other keywords are those of `analyze`.
    """
    given = {name: value for name, value in locals().items() if not name.endswith("source")}
    frame = source.table.frame
    names = frame.columns.tolist()
    roles = {role: _role_column(given[role], source.table) for role in _BY_NAME if given[role]}
    entries = (effect_columns(entry, names) for entry in absorb or ())
    effects = [[_role_column(name, source.table) for name in parts] for parts in entries]
    declared = {*roles.values(), *(name for parts in effects for name in parts)}
    tested = tuple(dict.fromkeys(expand_names(spread, names)))
    unwanted = set(expand_names(exclude, names))
    wanted = set(expand_names(covariates, names) if covariates else names) - unwanted
    preparation = Preparation.checked(
        missing=missing,
        missing_codes=missing_codes,
        transform=transform,
        family=family,
        absorb=False if absorb is False else None,
        logs=expand_names(logs, names),
        interactions=[[_column_named(name, names) for name in pair] for pair in interactions],
    )
    notes = _reading_notes(source)
    if formula is not None and formula.strip():
        if response_source:
            raise InputError("A formula takes its columns from one table. Put the response in it.")
        formula, y, used = _formula_parts(
            formula, response, frame, wanted, declared, preparation, notes
        )
        lines = [f"formula = {formula!a}"]
    else:
        formula = None
        y, line = _response(source, response_source, response, notes)
        used, lines = wanted - ({y.name} if response_source is None else set()), [line]
        if response_source is None and y.name in (*declared, *tested):
            raise InputError(
                f"{quoted(y.name)} is the response. Choose another column for the weights, the "
                "clusters, the time, the effects, the predictions or the spread."
            )
        if not used - (declared - {roles.get(role) for role in ("weights", "time", "predictions")}):
            raise InputError(
                "No covariate is left beside the response. Choose some, or set the separator if "
                "the file was read as one column."
            )
    # Dependence is also looked for in labels and dates that the model omits.
    labels = set().union(*groups_and_times(source.table)) & set(names)
    held = used | {*declared, *tested} | (labels - {y.name})
    outside = held - wanted  # for a role or the spread, or named by the formula
    apart = tuple(name for name in names if name in outside)
    keywords = {**replace(preparation, exclude=apart).keywords(), **roles}
    keywords |= {"spread": tested} if tested else {}
    keywords |= {"absorb": tuple(map("^".join, effects))} if effects else {}
    del keywords["powers"]
    kept = [name for name in names if name in held]
    unused = [name for name in names if name not in held]
    X = frame.drop(columns=unused)
    taken = f"frame[{kept!a}]" if len(kept) < len(unused) else f"frame.drop(columns={unused!a})"
    taken = f"{'data' if formula else 'X'} = {taken if unused else 'frame'}"
    script = [f"frame = {source.call}.frame", taken, *lines]
    example = EXAMPLES.get(source.example or "")
    return Selection(
        X=X,
        y=y,
        notes=tuple(notes),
        keywords=keywords,
        digest=_digest(X, y, [script, notes, keywords]),
        name=source.name,
        script=tuple(script),
        example=source.example,
        meanings=example.meanings if example else source.table.meanings,
        credit=example.credit if example else "",
        formula=formula,
        choices={name: value for name, value in given.items() if value or value is False},
        reading=source.options,
        detected=source.table.detected,
        origin=source.table.origin,
        response_from=ResponseFrom.of(source, response_source),
    )


def _response(
    source: Source, second: Source | None, response: str | None, notes: list[str]
) -> tuple[pd.Series, str]:
    """y, and the script's line that defines it."""
    home = second or source
    if response is None:
        raise InputError("No response was chosen. Name one, or give a formula.")
    response = _column_named(response, home.table.frame.columns.tolist())
    y = home.table.frame[response]
    line = f"y = {f'{home.call}.frame' if second else 'frame'}[{response!a}]"
    if second:
        notes += [f"Response: {note}" for note in _reading_notes(home)]
        if not has_labels(source.table.frame.index) and not has_labels(y.index):
            notes.append("X and y have no row labels, so rows were paired in the order given.")
        if home.table.detected.part and re.fullmatch(r"V\d+", response):
            y = y.rename(home.table.detected.part + (response[1:] if response != "V1" else ""))
            line += f".rename({y.name!a})"
    return y, line


def _formula_parts(
    formula: str,
    response: str | None,
    frame: pd.DataFrame,
    wanted: set[str],
    declared: set[str],
    preparation: Preparation,
    notes: list[str],
) -> tuple[str, pd.Series, set[str]]:
    """The formula with its response, that response's values, and the columns that it names."""
    from npamp_core.design.models.formula import response_values, with_response
    from npamp_core.design.models.parsed import Formula

    names = frame.columns.tolist()
    formula = with_response(formula, response and _column_named(response, names))
    parsed = Formula.parse(formula, names, (set(names) - wanted) | declared)
    if response and _column_named(response, names) not in parsed.response.body.columns():
        notes.append(f"The response is the formula's own, and not {quoted(response)}.")
    if len(wanted) < len(names) and not parsed.implied:
        notes.append("The formula names its own covariates, so the choice of them plays no part.")
    return formula, response_values(parsed, frame, preparation.missing_codes), parsed.columns()


def expand_names(entries: Sequence[str], names: list[str]) -> list[str]:
    """Columns by name, by a pattern such as 'gene_*', or by a range such as 'x1:x20'."""
    known = set(names)
    found = []
    for entry in entries:
        first, _, last = entry.partition(":")
        if entry in known:
            found.append(entry)
        elif first in known and last in known:
            start, stop = sorted((names.index(first), names.index(last)))
            found += names[start : stop + 1]
        else:
            matched = [name for name in names if fnmatchcase(name, entry)]
            found += matched or [_column_named(entry, names)]
    return found


def _column_named(name: str, names: list[str]) -> str:
    """The column with this name, or the only one that differs from it in case or blanks."""
    if name in names:
        return name
    alike = [other for other in names if other.casefold() == " ".join(name.split()).casefold()]
    if len(alike) != 1:
        raise no_such_column(name, names)
    return alike[0]


def _role_column(name: str, table: Table) -> str:
    """Dates in an unnamed first column have become the row labels, which "index" stands for."""
    names = table.frame.columns.tolist()
    labels = labels_name(table) or "index"
    found = name if name == ROW_ORDER else _column_named(name, [*names, labels])
    return "index" if found == labels else found


def _reading_notes(source: Source) -> list[str]:
    """The design points out the likely codes that remain, so the reader's notes on them go."""
    about_codes = {code_note(code, names) for code, names in source.table.likely_codes.items()}
    return [note for note in source.table.notes if note not in about_codes]


def _digest(X: pd.DataFrame, y: pd.Series, choices: Any) -> str:
    """Every cell counts: a cache keyed on a sample would miss an edit to one of them."""
    digest = hashlib.sha256(ascii(choices).encode())
    for frame in (X, y.to_frame()):
        numeric = numeric_columns(frame)
        digest.update(ascii([frame.columns.tolist(), frame.index.tolist()]).encode())
        digest.update(numeric.tobytes())
        digest.update(ascii(frame.loc[:, ~numeric].to_numpy().tolist()).encode())
        positions = np.flatnonzero(numeric)
        for block in np.array_split(positions, 1 + len(positions) * len(frame) // 2**21):
            digest.update(frame.iloc[:, block].to_numpy(dtype=np.float64).T.tobytes())
    return digest.hexdigest()
