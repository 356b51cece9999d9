"""`analyze_many`, and its result."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from npamp_core import arguments
from npamp_core.arrays import Progress, part_of, row_blocks
from npamp_core.design.inputs.alignment import match_rows
from npamp_core.design.inputs.gather import as_table
from npamp_core.design.inputs.variables import default_names
from npamp_core.design.prepare import prepare_design
from npamp_core.design.structure import Design
from npamp_core.errors import AmbiguousInput, InputError
from npamp_core.files.frame_facts import column_names, has_labels, numeric_columns
from npamp_core.files.missing_codes import blank_codes, checked_codes
from npamp_core.long_work import paced
from npamp_core.null.multiplicity import benjamini_hochberg
from npamp_core.quoting import counted, distinct_names, listed, quoted
from npamp_core.spread.covariates import covariates_of, numeric_positions
from npamp_core.threads import single_blas_thread
from npamp_core.verdict.analysis import Analysis
from npamp_core.verdict.analyze import analyze
from npamp_core.verdict.scan.blocks import COLUMNS, logarithms, tested_block
from npamp_core.verdict.scan.engine import Engine, pooled_pvalues

if TYPE_CHECKING:
    from plotly.graph_objects import Figure

_RESAMPLES = 50_000  # in the pooled null
_MOST_LENDERS = 2000  # responses whose errors make that null
_MOST_CODES = 8
_CELLS_AT_ONCE = 100_000


@dataclass(frozen=True, eq=False, repr=False)
class Scan:
    """The result of `analyze_many`. `scan[name]` is one response's full `Analysis`.

    Attributes
    ----------
    level : float
        The false discovery rate that `found` and `summary` keep to.
    found : tuple of str
        The responses whose q-value is within it, strongest first.
    notes : tuple of str
        What was dropped, filled in or set aside.
    samples : int
        How many samples were tested.
    lost : mapping
        How many more were given, by the reason for which they were left out.
    covariates, tested_along : tuple of str
        Those in each response's mean, and those along which its spread was tested.
    likely_groups : tuple of str
        The tested covariates that were taken as numbers, though they look like codes of groups.
    transform : str or None
        As given.

    Examples
    --------
    >>> import npamp_core as npamp
    >>> meats = npamp.load_example("tecator").frame
    >>> scan = npamp.analyze_many(meats[["fat"]], meats.filter(like="x_"))
    >>> scan.to_frame().shape
    (100, 12)
    """

    level: float
    notes: tuple[str, ...]
    samples: int
    lost: Mapping[str, int]
    covariates: tuple[str, ...]
    tested_along: tuple[str, ...]
    likely_groups: tuple[str, ...]
    transform: str | None
    _table: pd.DataFrame
    _X: Any
    _Y: pd.DataFrame
    _keywords: Mapping[str, Any]

    @property
    def found(self) -> tuple[str, ...]:
        return tuple(self._table[self._table["qvalue"] <= self.level]["pvalue"].sort_values().index)

    @property
    def follow_the_mean(self) -> int:
        """In how many of the responses found the mean's rise could explain the spread's."""
        return int(self._table.loc[list(self.found), "follows_mean"].sum())

    def to_frame(self) -> pd.DataFrame:
        """A row for each response. [Many responses](many.md) explains the columns."""
        return self._table.copy()

    def summary(self) -> str:
        """How many responses have an uneven spread, and which lead."""
        from npamp_core.report.prose.scan import scan_lines

        return "\n".join(scan_lines(self))

    def plot(self, kind: str = "map") -> "Figure":
        """A Plotly figure of the p-values: "map" has them by response, and "qq" is a QQ-plot."""
        from npamp_core.report.scan_view import scan_figure

        return scan_figure(self, kind)

    def __getitem__(self, name: str) -> Analysis:
        if name not in self._Y.columns:
            raise KeyError(f"There is no response {quoted(name)}. Try {listed(list(self._Y))}.")
        y = self._Y[name]
        if self.transform:
            y = pd.Series(logarithms(y.to_numpy(float)[None])[0], y.index, name=f"log({name})")
        return analyze(
            self._X, y if hasattr(self._X, "index") else y.reset_index(drop=True), **self._keywords
        )

    def __str__(self) -> str:
        return self.summary()

    def __repr__(self) -> str:
        return f"<Scan: {self.summary().splitlines()[0]}>"


def analyze_many(
    X: Any,
    Y: Any,
    *,
    spread: Any = None,
    transform: str | None = None,
    level: float = 0.05,
    seed: int = 0,
    missing: str = "auto",
    missing_codes: Any = (),
    workers: int | None = None,
    progress: Progress | None = None,
    **refused: Any,
) -> Scan:
    """Test the spread of many responses, with control of the false discovery rate.

    Parameters
    ----------
    X : array or DataFrame, shape (n, p)
        The covariates. Each response's mean holds all of them, so p must be below n / 2. It also
        gets the curves and interactions that the response shows.
    Y : array or DataFrame, shape (n, m)
        A column for each response: up to 250,000, and 50 million cells. Where both tables have
        row labels, rows are matched by them.
    spread : array, DataFrame or names in X, optional
        The columns along which to test, in place of all of X.
    transform : {"log"}, optional
        Test the responses' logarithms. One with zeros first gets half its smallest positive value
        added, and one with negative values is set aside.
    level : float, default 0.05
        The false discovery rate.
    seed, missing, missing_codes, workers, progress
        As for `analyze`. `missing` is for X, whose gaps are never filled in: their rows are left
        out instead.
    **refused
        Rows must be independent, so `clusters`, `time`, `absorb` and `weights` are refused.

    Returns
    -------
    Scan
        With `to_frame()`, `summary()`, and `scan[name]` for one response's full analysis.

    Examples
    --------
    >>> import numpy as np
    >>> import npamp_core as npamp
    >>> rng = np.random.default_rng(0)
    >>> X, Y = rng.normal(size=(200, 2)), rng.normal(size=(200, 300))
    >>> Y[:, 6] *= np.exp(0.6 * X[:, 0])
    >>> npamp.analyze_many(X, Y).found[0]
    'y7'
    """
    if given := [name for name, value in refused.items() if value is not None and np.size(value)]:
        raise InputError(
            f"analyze_many takes no {listed(given, quote=False)}: it is for independent rows. "
            "Put a group among the covariates, or test one response with analyze."
        )
    if transform not in (None, "log"):
        raise InputError(f'transform is {transform!r}. Give "log", or transform Y yourself.')
    level, seed = arguments.probability(level, "level"), arguments.whole_number(seed, "seed", 0)
    workers = None if workers is None else arguments.whole_number(workers, "workers", 1)
    report, rng = progress or (lambda share, step: None), np.random.default_rng(seed)
    codes = checked_codes(missing_codes)
    keywords = {"spread": spread, "missing": missing, "missing_codes": codes}
    frame, design, rows, notes = _prepared(X, Y, **keywords)
    if design.gaps:  # a filled cell would add its error to every response that depends on it
        keywords["missing"] = "drop_rows"
        frame, design, rows, notes = _prepared(X, Y, **keywords)
    coded: list[str] = []
    numeric, parts, lenders = numeric_columns(frame), [], []
    lends = rng.permutation(frame.shape[1]) < _MOST_LENDERS
    with single_blas_thread():
        engine = Engine.of(design)
        blocks = list(row_blocks(frame.shape[1], rows.size, _CELLS_AT_ONCE))
        for block in paced(blocks, len(blocks)):
            report(0.5 * block.start / frame.shape[1], "Testing the responses")
            values = np.full((numeric[block].size, rows.size), np.nan)
            values[numeric[block]] = (
                frame.iloc[:, block].loc[:, numeric[block]].to_numpy(float).T[:, rows]
            )
            # Among so many values, some doubtful code occurs by chance.
            coded += blank_codes(values.T, frame.columns[block].tolist(), codes or "plain")
            part, errors = tested_block(engine, values, numeric[block], transform, rng)
            parts.append(part)
            lenders.append(errors[lends[block][part["pvalue"].notna()]])
        table = pd.concat(parts).set_axis(pd.Index(frame.columns, name="response"))
        tested = table["pvalue"].notna().to_numpy()
        for note, own in table[table["note"] != ""].groupby("note"):
            notes.append(f"{counted(len(own), 'response')} {note}: {listed(list(own.index))}.")
        if not tested.any():
            causes = " ".join(notes[-table["note"].nunique() :])
            raise InputError(f"No response can be tested. {causes}")
        null = engine.null(np.vstack(lenders), _RESAMPLES, seed, workers, part_of(report, 1, 2))
    table.loc[tested, "pvalue"] = pooled_pvalues(table["pvalue"].to_numpy()[tested], null)
    table["qvalue"] = benjamini_hochberg(table["pvalue"].to_numpy())
    if coded:
        notes.append(f"Codes such as -999 were taken as missing in {listed(coded)}.")
    if curved := list(table.index[table["terms"] > 0]):
        notes.append(
            f"The mean of {counted(len(curved), 'response')} got a curve or an interaction: "
            f"{listed(curved)}."
        )
    report(1.0, "Done")
    return Scan(
        level,
        tuple(notes),
        rows.size,
        _lost(X, frame, rows.size),
        tuple(covariate.name for covariate in covariates_of(design)),
        tuple(covariate.name for covariate in covariates_of(design.tested)),
        _likely_groups(design.tested),
        transform,
        table[COLUMNS],
        X,
        frame,
        keywords | {"seed": seed, "workers": workers},
    )


def _prepared(X: Any, Y: Any, **keywords: Any) -> tuple[pd.DataFrame, Design, Any, list[str]]:
    """Y as a frame, the design, which rows of Y it uses, and notes."""
    table, labelled = as_table(Y, "Y")
    frame = pd.DataFrame(table, copy=False)
    own = (
        column_names(frame)
        if hasattr(table, "iloc")
        else [f"y{name[1:]}" for name in default_names(frame.shape[1])]
    )
    names, notes = distinct_names(own)
    # A response of distinct noise goes through the pairing of rows, and shows what became of them.
    marks = np.random.default_rng(frame.shape).random(len(frame))
    try:
        design = prepare_design(X, pd.Series(marks, frame.index) if labelled else marks, **keywords)
    except AmbiguousInput:
        raise
    except InputError as error:
        raise InputError(re.sub(r"(?<!\")\by\b(?!\")", "Y", str(error))) from error
    n, p = design.matrix.shape
    if 2 * (p + 1) > n:
        raise InputError(
            f"{n:,} rows are too few to adjust each response for {counted(p, 'column')}. Choose at "
            f"most {n // 2 - 1:,} covariates, and put the responses in Y alone."
        )
    rows = pd.Index(marks).get_indexer(design.response)
    return frame.set_axis(names, axis=1), design, rows, [*design.notes, *notes]


def _lost(X: Any, Y: pd.DataFrame, used: int) -> dict[str, int]:
    table = as_table(X, "X")[0]
    paired = len(table)
    if isinstance(table, pd.DataFrame | pd.Series) and has_labels(Y.index):
        paired = int(np.count_nonzero(match_rows(table.index, Y.index)[0] >= 0))
    counts = {
        "no responses": len(table) - paired,
        "no covariates": len(Y) - paired,
        "a missing covariate": paired - used,
    }
    return {reason: count for reason, count in counts.items() if count}


def _likely_groups(design: Design) -> tuple[str, ...]:
    """Columns of 1, 2, 3 and so on. Counts from zero, as of alleles, are numbers."""
    names = [design.kept_names[j] for j in numeric_positions(design)]
    values = (np.unique(design.column(name).round(6)) for name in names)
    return tuple(
        name
        for name, own in zip(names, values, strict=True)
        if 2 < own.size <= _MOST_CODES and np.array_equal(own, np.arange(own.size) + 1)
    )
