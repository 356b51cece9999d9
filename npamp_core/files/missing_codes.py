"""Numbers such as -999 that often stand for a missing value, and words that may not."""

from collections.abc import Collection, Sequence
from typing import Any, Literal, NamedTuple

import numpy as np

from npamp_core.arrays import Bools, Floats
from npamp_core.errors import AmbiguousInput, InputError
from npamp_core.quoting import listed

# The value of the keyword `missing_codes`. With "plain" a doubtful code is a number, and with
# "none" every code is.
Codes = Sequence[float] | Literal["plain", "none"]
Taken = dict[str, dict[float, int]]  # for each column, how many cells held each code

_LONG = (
    *(-99, -99.9, -99.99, -777, -888, -998, -999, -999.9, -999.99, -999.25, -9998, -9999, -9999.9),
    *(-99999, -999999, -32768, 998, 999, 999.9, 9998, 9999, 9999.9, 99999, 999999, 9999999),
    99999999,
)
_SHORT = (-9, -77, -88, -98, -200, 99, 99.9, 99.99, 888)  # these are often real values too
_BESIDE = (-8, -7, 77, 88, 97, 98, 777, 997, 9997, -997, -9997)  # only beside one of the others
_WITHIN = (-99, -999, -9999, -99999, 999, 9999, 99999)  # looked for among the other values too
_MANY_COLUMNS = 100  # among which some outlier is 99 by chance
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


def checked_codes(codes: Any) -> Codes:
    if isinstance(codes, str) and codes in ("plain", "none"):
        return "plain" if codes == "plain" else "none"
    try:
        return tuple(np.asarray(() if codes is None else codes, np.float64).ravel().tolist())
    except (TypeError, ValueError) as error:
        raise InputError(
            f'missing_codes is {codes!r}. Give numbers, such as [-999], or "plain" or "none".'
        ) from error


def listed_codes(given: Codes) -> list[float]:
    return [] if isinstance(given, str) else list(given)


def codes_by_column(matrix: Floats, names: Sequence[str], given: Codes) -> dict[int, list[float]]:
    """The codes that each column holds: those given, and the plain ones. One that may be a real
    value stops the work, unless the user has listed the codes."""
    if given == "none":
        return {}
    suspects, codes = _suspects(matrix), dict[int, list[float]]()
    sure = {each.code for each in suspects if each.is_plain}
    doubtful: dict[float, list[str]] = {}
    for each in suspects:
        if each.is_plain or (each.is_apart and each.code in sure):
            codes.setdefault(each.column, []).append(each.code)
        else:
            doubtful.setdefault(each.code, []).append(names[each.column])
    if doubtful and not given:
        raise _question(doubtful)
    for code in listed_codes(given):
        for j in np.flatnonzero(is_coded(matrix, [code]).any(axis=0)).tolist():
            codes[j] = list(dict.fromkeys([*codes.get(j, []), code]))
    return codes


def _question(doubtful: dict[float, list[str]]) -> AmbiguousInput:
    shown = listed([f"{code:.10g}" for code in doubtful], quote=False)
    columns = list(dict.fromkeys(name for names in doubtful.values() for name in names))
    return AmbiguousInput(
        f"{listed(columns)} hold{'s' * (len(columns) == 1)} {shown}, which may be a real value or "
        "a code for a missing one.",
        'List it among the missing-value codes if it is one, or set those to "plain" if not.',
        {
            f"Take {shown} as missing": {"missing_codes": list(doubtful)},
            f"Take {shown} as real": {"missing_codes": "plain"},
        },
    )


def blank_codes(matrix: Floats, names: Sequence[str], given: Codes) -> Taken:
    """Put NaN in place of the codes."""
    taken: Taken = {}
    for j, codes in codes_by_column(matrix, names, given).items():
        for code in codes:
            coded = is_coded(matrix[:, j], [code])
            matrix[coded, j] = np.nan
            taken.setdefault(names[j], {})[code] = int(np.count_nonzero(coded))
    return taken


def without_codes(column: Any, given: Codes, taken: Taken | None = None) -> Any:
    """A pandas column, with gaps in place of its codes. They are entered in `taken`."""
    if column.dtype.kind not in "fiu":
        return column
    values = column.to_numpy(np.float64, na_value=np.nan, copy=True)
    found = blank_codes(values[:, None], [str(column.name)], given)
    if taken is not None:
        taken |= found
    return column.mask(np.isnan(values)) if found else column


def without_listed(column: Any, given: Codes) -> Any:
    """For labels, among which no number stands out as a code."""
    if not listed_codes(given) or column.dtype.kind not in "fiu":
        return column
    return column.mask(is_coded(column.to_numpy(np.float64, na_value=np.nan), listed_codes(given)))


def far_codes(values: Floats, least: Floats, most: Floats) -> Bools:
    """Among new values of columns that ranged from `least` to `most`."""
    far = np.maximum(least - values, values - most) > 2 * (most - least)
    return np.asarray((far | ((values < 0) & (least >= 0))) & is_coded(values, _LONG))


def find_codes(matrix: Floats) -> dict[float, list[int]]:
    """Values that are or may be codes, each with its columns."""
    found: dict[float, list[int]] = {}
    for each in _suspects(matrix):
        found.setdefault(each.code, []).append(each.column)
    return found


def code_note(code: float, names: Sequence[str]) -> str:
    return f"{code:.10g} looks like a code for a missing value in {listed(names)}."


class _Suspect(NamedTuple):
    column: int
    code: float
    is_plain: bool
    is_apart: bool  # from the column's other values


def _suspects(matrix: Floats) -> list[_Suspect]:
    if not matrix.size or (matrix.min() > -9 and matrix.max() < 99):  # most tables end here
        return []
    low, high = np.fmin.reduce(matrix), np.fmax.reduce(matrix)
    chosen = is_coded(low, _LONG + _SHORT) | is_coded(high, _LONG + _SHORT)
    for j in np.flatnonzero(~chosen & ((low < -99) | (high > 999))).tolist():
        chosen[j] = np.count_nonzero(np.isin(matrix[:, j], _WITHIN)) > 4
    is_wide = matrix.shape[1] > _MANY_COLUMNS
    return [
        _Suspect(j, *found)
        for j in np.flatnonzero(chosen).tolist()
        for found in _in_column(matrix[np.isfinite(matrix[:, j]), j], is_wide)
    ]


def _in_column(column: Floats, is_wide: bool) -> list[tuple[float, bool, bool]]:
    """A code lies far from the other values, has the wrong sign, or is a spike among them."""
    values, counts = np.unique(column, return_counts=True)
    customary = is_coded(values, _LONG + _SHORT + _BESIDE)
    if customary.all():
        return []
    rest = values[~customary]
    least, most, found = rest[0], rest[-1], []
    step = np.median(np.diff(rest)) if rest.size > 1 else 0
    for value in values[customary]:  # as the years 97, 98 and 99 follow 96
        most = value if 0 < value - most <= step else most
    if np.mean(np.isin(np.round(100 * rest) % 1000, (900, 999, 990))) > 0.5:  # as prices do
        return []
    for value, count in zip(values[customary], counts[customary], strict=True):
        code, gap = round(float(value), 2), max(least - value, value - most)
        is_long, has_wrong_sign = code in _LONG, value < 0 <= least
        reach = gap / (most - least) if rest.size > 1 else 1.5 * np.sign(gap)
        nearest = counts[~customary][np.argsort(np.abs(rest - value))[:10]]
        is_spike = count > max(4, 4 * nearest.max())
        if is_long and code < 0:
            is_plain = has_wrong_sign or reach > 1 or (is_spike and reach > 0.25)
        elif is_long:
            is_plain = reach > (1 if is_spike else 2 if count > 1 else 5)
        else:
            is_odd = has_wrong_sign and (reach > 1 or (count > 2 and rest.size > 5))
            is_plain = count > 1 and (reach > 3 or is_odd)
        stands_out = reach > (1 if count > 1 else np.inf if is_wide else 3)
        if is_spike and (reach > 0.05 or code in _WITHIN):
            stands_out = True
        if is_plain or stands_out or (has_wrong_sign and count > 1):
            found.append((code, bool(is_plain), bool(reach > 1 or has_wrong_sign)))
    own = [each for each in found if each[0] not in _BESIDE]
    if not any(is_plain for _, is_plain, _ in own):
        return own
    return [(code, is_plain or apart, apart) for code, is_plain, apart in found]
