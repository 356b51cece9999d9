"""`analyze_many`, and its result."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from npamp_core import arguments
from npamp_core.arrays import Floats, Progress, part_of, row_blocks
from npamp_core.design.inputs.gather import as_table
from npamp_core.design.inputs.variables import default_names
from npamp_core.design.prepare import Design, prepare_design
from npamp_core.errors import InputError
from npamp_core.files.frame_facts import column_names, numeric_columns
from npamp_core.long_work import paced
from npamp_core.null.multiplicity import benjamini_hochberg
from npamp_core.quoting import counted, distinct_names, listed, percent, quoted
from npamp_core.threads import single_blas_thread
from npamp_core.verdict.analysis import Analysis
from npamp_core.verdict.analyze import analyze
from npamp_core.verdict.scan.engine import Engine, pooled_pvalues
from npamp_core.verdict.scan.sizes import sizes

_RESAMPLES = 50_000  # in the pooled null
_MOST_LENDERS = 2000  # responses whose errors make that null
_MOST_GAPS = 0.2
_CELLS_AT_ONCE = 100_000
_COLUMNS = [
    "pvalue",
    "qvalue",
    "ratio",
    "low",
    "high",
    "driver",
    "larger_at",
    "follows_mean",
    "note",
]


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

    Examples
    --------
    >>> import npamp_core as npamp
    >>> meats = npamp.load_example("tecator").frame
    >>> scan = npamp.analyze_many(meats[["fat"]], meats.filter(like="x_"))
    >>> scan.to_frame().shape
    (100, 9)
    """

    level: float
    notes: tuple[str, ...]
    _table: pd.DataFrame
    _X: Any
    _Y: pd.DataFrame
    _keywords: Mapping[str, Any]

    @property
    def found(self) -> tuple[str, ...]:
        return tuple(self._table[self._table["qvalue"] <= self.level]["pvalue"].sort_values().index)

    def to_frame(self) -> pd.DataFrame:
        """A row for each response. [Many responses](many.md) explains the columns."""
        return self._table.copy()

    def summary(self) -> str:
        """How many responses have an uneven spread, and which lead."""
        table, found = self._table, list(self.found)
        tested = counted(int(table["pvalue"].count()), "response")
        rate = f"a false discovery rate of {percent(self.level)}"
        if not found:
            return f"None of {tested} shows evidence of an uneven spread, at {rate}."
        lines = [f"The spread is uneven in {len(found):,} of {tested}, at {rate}."]
        lines += [
            f"{quoted(name)} along {quoted(own.driver)}: {own.ratio:.2g} times as large at "
            f"{own.larger_at} (q = {own.qvalue:.2g})."
            for name, own in table.loc[found[:3]].iterrows()
        ]
        if count := int(table.loc[found, "follows_mean"].sum()):
            lines.append(
                f"In {count:,} of them the spread merely follows the mean. Try logarithms."
            )
        return "\n".join(lines)

    def __getitem__(self, name: str) -> Analysis:
        if name not in self._Y.columns:
            raise KeyError(f"There is no response {quoted(name)}. Try {listed(list(self._Y))}.")
        y = self._Y[name]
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
    level: float = 0.05,
    seed: int = 0,
    missing: str = "auto",
    workers: int | None = None,
    progress: Progress | None = None,
    **refused: Any,
) -> Scan:
    """Test the spread of many responses, with control of the false discovery rate.

    Parameters
    ----------
    X : array or DataFrame, shape (n, p)
        The covariates. Each response's mean is linear in all of them, so p must be below n / 2.
    Y : array or DataFrame, shape (n, m)
        A column for each response: up to 250,000, and 50 million cells. Where both tables have
        row labels, rows are matched by them.
    spread : array, DataFrame or names in X, optional
        The columns along which to test, in place of all of X.
    level : float, default 0.05
        The false discovery rate.
    seed, missing, workers, progress
        As for `analyze`. `missing` is for X.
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
            f"analyze_many takes no {listed(given, quote=False)}: it is for independent rows and a "
            "linear mean. Put a group among the covariates, or test one response with analyze."
        )
    level, seed = arguments.probability(level, "level"), arguments.whole_number(seed, "seed", 0)
    workers = None if workers is None else arguments.whole_number(workers, "workers", 1)
    report, rng = progress or (lambda share, step: None), np.random.default_rng(seed)
    frame, design, rows, notes = _prepared(X, Y, spread=spread, missing=missing)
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
            part, errors = _tested(engine, values, numeric[block], rng)
            parts.append(part)
            lenders.append(errors[lends[block][part["pvalue"].notna()]])
        table = pd.concat(parts).set_axis(pd.Index(frame.columns, name="response"))
        tested = table["pvalue"].notna().to_numpy()
        if sum(map(len, lenders)):
            null = engine.null(np.vstack(lenders), _RESAMPLES, seed, workers, part_of(report, 1, 2))
            table.loc[tested, "pvalue"] = pooled_pvalues(table["pvalue"].to_numpy()[tested], null)
    table["qvalue"] = benjamini_hochberg(table["pvalue"].to_numpy())
    for note, own in table[table["note"] != ""].groupby("note"):
        notes.append(f"{counted(len(own), 'response')} {note}: {listed(list(own.index))}.")
    report(1.0, "Done")
    keywords = {"spread": spread, "seed": seed, "missing": missing, "workers": workers}
    return Scan(level, tuple(notes), table[_COLUMNS], X, frame, keywords)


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


def _tested(
    engine: Engine, values: Floats, numeric: Any, rng: np.random.Generator
) -> tuple[pd.DataFrame, Floats]:
    """A block's table, with the evidence in place of the p-value, and the tested ones' errors."""
    values[np.isinf(values)] = np.nan
    gaps, ordered = np.isnan(values).mean(axis=1), np.sort(values, axis=1)
    half = values.shape[1] // 2
    crowded = (ordered[:, half:] == ordered[:, : values.shape[1] - half]).any(axis=1)
    few = np.count_nonzero(np.diff(ordered, axis=1) > 0, axis=1) < 2
    reasons = {
        "set aside as no numbers": ~numeric,
        "set aside for too many gaps": gaps > _MOST_GAPS,
        "set aside for under three values": few,
        "set aside for one value in most rows": crowded,
    }
    kept = np.flatnonzero(~np.any(list(reasons.values()), axis=0))
    responses, units = engine.standardised(values[kept], rng)
    noisy = units > 1e-9 * np.nanstd(values[kept], axis=1)
    reasons["set aside as fitted exactly"] = np.isin(np.arange(len(values)), kept[~noisy])
    reasons["with gaps, filled at random"] = gaps > 0
    kept, fits = kept[noisy], engine.mean.refit(responses[noisy])
    table = pd.DataFrame(columns=_COLUMNS[:1], dtype=float)
    if kept.size:
        seen = engine.look(fits)
        table = pd.DataFrame(
            {"pvalue": seen.evidence, **sizes(engine, seen, fits, values[kept])}, kept
        )
    table = table.reindex(range(len(values)), columns=_COLUMNS)
    table["follows_mean"] = table["follows_mean"].eq(True)
    table["note"] = np.select(list(reasons.values()), list(reasons), "")
    errors, exact_rows = fits.studentised(), engine.tested.exact_rows
    errors[:, exact_rows] = errors[:, rng.choice(np.flatnonzero(~exact_rows), exact_rows.sum())]
    return table, errors
