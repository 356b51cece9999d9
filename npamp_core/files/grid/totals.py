"""Rows of subtotals among the data, as spreadsheets and pivot tables write them."""

from typing import Any

import numpy as np
import pyarrow.compute as pc

from npamp_core.arrays import Bools, Floats, Ints
from npamp_core.files.grid.numerals import matches

_TOTAL = r"(?:sub-?|grand |sous-)?tota(?:ls?|le|al)|(?:zwischen)?summe|(?:ins)?gesamt\w*"
_OTHERS = "sum|summ?a|somm?[ae]|razem|toplam|all|overall|ergebnis|average|avg|mean|mittelwert"
_SUMMARY = rf"(?i)\b(?:{_TOTAL}|{_OTHERS})\b|[合小总総][计計]|[합소]계|итог|всего|^[Σ∑]"
_ONLY_TOTAL = rf"(?i)(?:^| )(?:{_TOTAL}):?$"
_ROUNDING = 0.005  # of a total
_MOST_COLUMNS = 30


def find_totals(cells: Any, values: Floats, numeric: Bools) -> tuple[Ints, Ints]:
    """The rows that sum up others, and those that are only called totals.

    A label alone drops no row, since a firm or a treatment may be called "Total".
    """
    count, width = values.shape
    is_label = np.isnan(values[:, :_MOST_COLUMNS])
    rows, columns = np.divmod(np.flatnonzero(is_label), is_label.shape[1])
    coded = cells.take(rows * width + columns).dictionary_encode()

    def rows_where(fits: Bools, chosen: Any = True) -> Ints:
        return np.unique(rows[fits[np.asarray(coded.indices)] & chosen])

    named = rows_where(matches(coded.dictionary, _SUMMARY))
    in_first_text = columns == (numeric.argmin() if not numeric.all() else -1)
    blank = rows_where(np.asarray(pc.equal(coded.dictionary, "")), in_first_text)
    totals = named[:0]
    if 0 < len(named) + len(blank) < count:
        numbers = values[:, np.flatnonzero(numeric)[:_MOST_COLUMNS]]
        totals = _verified(numbers, named, is_named=True)
        if not len(totals):
            totals = _verified(numbers, np.union1d(blank, named), is_named=False)
    return totals, np.setdiff1d(rows_where(matches(coded.dictionary, _ONLY_TOTAL)), totals)


def _verified(numbers: Floats, rows: Ints, *, is_named: bool) -> Ints:
    """Those of `rows` that sum up the data just above them, just below them, or all of it."""
    data = np.delete(numbers, rows, axis=0)
    # Codes and small counts add up by chance.
    varied = [j for j, column in enumerate(data[:1000].T) if len(np.unique(column)) > 5]
    if not len(rows) or not varied:
        return rows[:0]
    own, data = numbers[rows][:, varied], data[:, varied]
    sums, counts = (
        np.pad(np.cumsum(each, axis=0), ((1, 0), (0, 0)))
        for each in (np.nan_to_num(data, posinf=0, neginf=0), ~np.isnan(data))
    )
    places = rows - np.arange(len(rows))  # how many rows of data stand above each
    edges = np.unique([0, *places, len(data)])
    at = np.searchsorted(edges, places)
    above, below = edges[np.maximum(at - 1, 0)], edges[np.minimum(at + 1, len(edges) - 1)]
    present = np.isfinite(own).sum(axis=1)
    spread = np.ma.masked_invalid(data).std(axis=0).filled(0)
    sure, single = np.zeros((2, len(rows)), dtype=bool)
    for start, end in ((above, places), (places, below), (0, len(data))):
        total, size = sums[end] - sums[start], counts[end] - counts[start]
        added = (np.isclose(total, own, rtol=_ROUNDING, atol=0) & (own != 0)).sum(axis=1)
        averaged = (np.abs(total / size - own) < 2 * _ROUNDING * spread).sum(axis=1)
        # Beside sums may stand rates, which do not add up.
        fits = (2 * added >= present) | (averaged == present) if is_named else added == present
        fits &= present > 0
        sure |= fits & (end - start > (1 if is_named else 2))
        single |= fits
    # A total of subtotals stands next to one of them.
    shared = np.isin(places, places[sure])
    return rows[single | shared] if 2 * shared.sum() > len(rows) else rows[:0]
