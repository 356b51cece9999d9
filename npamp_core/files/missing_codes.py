"""Numbers such as -999 that often stand for a missing value, and words that may not."""

from collections.abc import Collection, Sequence
from typing import Any

import numpy as np

from npamp_core.arrays import Bools, Floats
from npamp_core.quoting import counted, listed

LOW_CODES = frozenset({-9, -77, -88, -98, -99, -99.9, -99.99, -200, -777, -888, -998, -999})
LOW_CODES |= {-999.9, -999.99, -999.25, -9998, -9999, -9999.9, -99999, -999999, -32768}
HIGH_CODES = frozenset({99, 99.9, 99.99, 888, 998, 999, 999.9, 9998, 9999, 9999.9, 99999})
HIGH_CODES |= {999999, 9999999, 99999999}
MAYBE_LEVELS = frozenset({"NA", "N/A", "n/a", "NULL", "null"})
_REGIONS = {"EU", "EUR", "EMEA", "APAC", "APJ", "AP", "ASIA", "LATAM", "LAC", "MEA", "MENA", "ROW"}
_REGIONS |= {"AF", "AS", "SA", "OC", "ANZ", "JP", "EUROPE", "AFRICA"}


def is_place(word: str, levels: Collection[str]) -> bool:
    """Whether "NA" is North America among regions, or Namibia among countries' codes."""
    if word != "NA" or not 0 < len(levels) < 300:
        return False
    codes = {level.upper() for level in levels}
    countries = all(len(code) == 2 for code in codes) and bool(codes & {"ZA", "ZM", "ZW", "BW"})
    return countries or 2 * len(codes & _REGIONS) > len(codes)


def is_coded(values: Any, codes: Sequence[float] | Floats) -> Bools:
    """A file in single precision holds -99.9 as the nearest number of that precision."""
    exact = np.asarray(codes, np.float64)
    with np.errstate(over="ignore"):
        return np.isin(values, np.append(exact, exact[exact % 1 != 0].astype(np.float32)))


def without_codes(column: Any, codes: Sequence[float]) -> Any:
    """A pandas column, with gaps in place of the codes if it holds numbers."""
    if not (codes and column.dtype.kind in "fiu"):
        return column
    return column.mask(is_coded(column.to_numpy(np.float64, na_value=np.nan), codes))


def taken_note(cells: int, codes: Sequence[float]) -> str:
    shown = listed([f"{code:.10g}" for code in codes], quote=False)
    return f"Took {counted(cells, 'cell')} with the code {shown} as missing."


def find_codes(matrix: Floats) -> dict[float, list[int]]:
    """Values that look like codes for 'missing', each with its columns.

    A code is a customary number that lies further from the other values than they spread, or is
    the only negative one.
    """
    found: dict[float, list[int]] = {}
    for extremes, codes in (
        (np.fmin.reduce(matrix), LOW_CODES),
        (np.fmax.reduce(matrix), HIGH_CODES),
    ):
        for code in sorted(codes.intersection(extremes[np.abs(extremes) >= 9].tolist())):
            for j in np.flatnonzero(extremes == code).tolist():
                rest = matrix[:, j][np.isfinite(matrix[:, j]) & (matrix[:, j] != code)]
                if len(rest) and (
                    np.abs(rest - code).min() > np.ptp(rest) or code < 0 <= rest.min()
                ):
                    found.setdefault(float(code), []).append(j)
    return found


def code_note(code: float, names: Sequence[str]) -> str:
    """Point out a likely code."""
    return (
        f"{code:.10g} looks like a code for a missing value in {listed(names)}. It is used as a "
        "number unless you list it among the missing-value codes."
    )
