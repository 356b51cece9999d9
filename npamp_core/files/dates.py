"""Dates and times as people write them. One spelling must fit a whole column.

`pandas.to_datetime` has no format for quarters, weeks or other languages' months. It puts Jan-64
after Jan-69, takes 1234 for 12-3-4, and refuses 29 February without a year.
"""

import re
from collections.abc import Iterator, Sequence
from datetime import date
from typing import NamedTuple

import numpy as np

from npamp_core.arrays import Floats

_MONTH_NAMES = (
    "january januar janvier enero gennaio janeiro januari",
    "february februar février febrero febbraio fevereiro februari",
    "march märz mrz mars marzo março maart mrt",
    "april avril abril aprile",
    "may mai mayo maggio maio mei",
    "june juni juin junio giugno junho",
    "july juli juillet julio luglio julho",
    "august août agosto augustus",
    "september septembre septiembre settembre setembro",
    "october oktober octobre octubre ottobre outubro",
    "november novembre noviembre novembro",
    "december dezember décembre diciembre dicembre dezembro",
)
MONTHS = {
    word: number
    for number, names in enumerate(_MONTH_NAMES, 1)
    for name in names.split()
    for word in {name[:3], name[:4], name[:5], name} - {"jui"}
}
_PERIODS = {"i": "q1", "ii": "q2", "iii": "q3", "iv": "q4", "quarter": "q", "week": "w", "kw": "w"}
_FILLER = re.compile(
    r"\b(?:mon|tues?|wed(?:nes)?|thur?s?|fri|sat(?:ur)?|sun)(?:day)?\b\.?|\b(?:of|de|at)\b"
    r"|(?<=\d)(?:st|nd|rd|th)\b|^fy|日|[()]|\buhr$|^(?:mo|di|mi|do|fr|sa|so)\b"
)
_CLOCK = re.compile(
    r"(?:(?<=\d)t|(?<![\d.]))(?P<hour>\d\d?)"
    r"(?:(?::|(?<=\s\d\d)(?:\.(?=\d\d\.\d\d$)|h))(?P<minute>[0-5]\d)"
    r"(?:[:.](?P<second>[0-6]\d(?:[.,]\d+)?))?|(?= ?[ap]\.?m\b))"
    r" ?(?:(?P<half>[ap])\.?m\b\.?)? ?(?P<zone>z|utc|gmt|[a-z]{1,3}t)?(?![a-z])"
    r" ?(?:(?P<sign>[+-])(?P<hours>\d\d?):?(?P<minutes>\d\d)?)?(?![\d:])"
)
_YEAR = r"(?:1[6-9]|2[01])\d\d"
_APART = {"y": r"(?P<y>[12]\d{3}|\d\d)", "m": r"#?(?P<m>\d\d?)", "d": r"(?P<d>\d\d?)"}
_JOINED = {"y": rf"(?P<y>{_YEAR}|\d\d)", "m": r"(?P<m>\d\d)", "d": r"(?P<d>\d\d)"}
_FIELDS = {"y": "year", "m": "month", "d": "day"}
_SPELLINGS = {
    "-".join(map(_FIELDS.__getitem__, order)): [
        re.compile(between.join(map(pieces.__getitem__, order)))
        for between, pieces in (("[-/. ]+", _APART), ("", _JOINED))
        if between or "y" in order
    ]
    for order in ("ymd", "dmy", "mdy", "ym", "my", "dm", "md", "m")
}
_SPELLINGS["year-period"] = [
    re.compile(rf"(?P<y>{_YEAR})(?:[-:/. ]|[-:/. ]?[qmwhst] ?)(?P<n>\d{{1,4}})"),
    re.compile(r"(?P<y>\d\d)[-: ]?q(?P<n>[1-4])"),
    re.compile(rf"(?P<y>{_YEAR})"),
]
_SPELLINGS["period-year"] = [
    re.compile(rf"[qmwhst] ?(?P<n>\d\d?)[-:/. ]*(?P<y>{_YEAR})"),
    re.compile(r"(?:q(?=\d\D)|(?=\dq))(?P<n>[1-4])q?[-/. ]*(?P<y>\d{4}|\d\d)"),
    re.compile(rf"(?P<n>\d\d?)[-:/. ](?P<y>{_YEAR})"),
]
# Two bare numbers may as well be a range, a score or a decimal, and a month alone is a season.
_NO_DATE = re.compile(r"#?\d*|\d*\.\d*|\d\d?\D+\d\d?|\d{4}[-/ ]+(?:1[3-9]|[2-9]\d|\d{3,})")
_NUMBER_LIKE = (  # each with the cells that no column of numbers would hold
    (rf"(?:0[1-9]|1[0-2])\.{_YEAR}", "0.*"),
    (rf"[0-3]\d[0-3]\d{_YEAR}", "0.*"),
    (rf"{_YEAR}\.(?:[1-9]|1[0-2])", r".*\.10"),
)
NUMBER_LIKE = f"^(?:{'|'.join(pattern for pattern, _ in _NUMBER_LIKE)})$"


class Reading(NamedTuple):
    """A column's times under one spelling."""

    spelling: str
    days: Floats  # since 1970, NaN where a cell does not fit
    unsure_century: bool = False


def is_date(text: str) -> bool:
    """Whether a cell spells a date or a time."""
    if len(text) > 60 or not re.search(r"\d", text):
        return False
    day, seconds, _ = _split(text)
    if not day:
        return seconds is not None
    is_bare = bool(_NO_DATE.fullmatch(day)) and "q" not in day and seconds is None
    return not is_bare and any(_match(day, spelling) for spelling in _SPELLINGS)


def are_number_like_dates(texts: Sequence[str]) -> bool:
    """Whether these are dates such as 01.1964, 01032021 or 1964.10, which as numbers lose order."""
    return any(
        all(re.fullmatch(pattern, text) for text in texts)
        and any(re.fullmatch(telling, text) for text in texts)
        for pattern, telling in _NUMBER_LIKE
    )


def readings(texts: Sequence[str]) -> Iterator[Reading]:
    """Under each spelling that fits one of the first cells."""
    days, seconds, zones = zip(*map(_split, texts), strict=True)
    clock = np.array([second or 0.0 for second in seconds]) / 86_400
    clock[np.array(zones) != zones[0]] = np.nan  # a zone's name does not tell its offset
    if not days[0]:
        fits = [not day and second is not None for day, second in zip(days, seconds, strict=True)]
        yield Reading("time of day", np.where(fits, clock, np.nan))
        return
    places = {day: k for k, day in enumerate(dict.fromkeys(days))}
    distinct, codes = list(places), np.array([places[day] for day in days])
    for spelling in _SPELLINGS:
        if any(_match(day, spelling) for day in distinct[:20]):
            found, unsure = _days(distinct, spelling)
            yield Reading(spelling, found[codes] + clock, unsure)


def _split(text: str) -> tuple[str, float | None, str]:
    """The day, with a month's name as in "1 #5 2021"; the seconds, if any; and the zone's name."""
    day, seconds, zone = _FILLER.sub("", text.lower().replace("_", "-")), None, ""
    if clock := _CLOCK.search(day):
        day = f"{day[: clock.start()].rstrip(':-_ ')} {day[clock.end() :]}"
        hour, zone = int(clock["hour"]), clock["zone"] or ""
        if clock["half"]:
            hour = hour % 12 + 12 * (clock["half"] == "p")
        offset = int(f"{clock['sign'] or '+'}1") * (
            60 * int(clock["hours"] or 0) + int(clock["minutes"] or 0)
        )
        minutes = 60 * hour + int(clock["minute"] or 0) - offset
        seconds = 60 * minutes + float((clock["second"] or "0").replace(",", "."))
    day = re.sub("[,'’年月]", " ", day)
    day = re.sub(r"[^\W\d_]+", lambda word: _numbered(word[0]), day)
    day = re.sub(r"[-/. ]+", " ", day) if "#" in day else " ".join(day.split())
    return day.strip(" ."), seconds, zone


def _numbered(word: str) -> str:
    return f" #{MONTHS[word]} " if word in MONTHS else _PERIODS.get(word, word)


def _match(day: str, spelling: str) -> re.Match[str] | None:
    return next(filter(None, (pattern.fullmatch(day) for pattern in _SPELLINGS[spelling])), None)


def _days(distinct: list[str], spelling: str) -> tuple[Floats, bool]:
    """A cell with other separators than the first, or a shorter year, is in another spelling."""
    shapes = [re.sub(r"\d\d?", "9", day) for day in distinct]
    matched = {k: found for k, day in enumerate(distinct) if (found := _match(day, spelling))}
    usual = shapes[min(matched)]
    fields = {k: found.groupdict() for k, found in matched.items() if shapes[k] == usual}
    years, unsure = _full_years({each.get("y", "2000") for each in fields.values()})
    days = np.full(len(distinct), np.nan)
    for k, each in fields.items():
        year, month, day = years[each.get("y", "2000")], each.get("m", 1), each.get("d", 1)
        try:
            start = date(year, int(month), int(day)) - date(1970, 1, 1)
        except ValueError:
            continue
        days[k] = start.days + int(each.get("n", 0)) / 10_000  # only a period's order counts
    return days, unsure


def _full_years(years: set[str]) -> tuple[dict[str, int], bool]:
    """Years of two digits start after the widest gap among them. Also whether it is in doubt."""
    if max(map(len, years)) > 2:
        return {year: int(year) for year in years}, False
    numbers = np.array(sorted(map(int, years)))
    gaps = np.diff(numbers, prepend=numbers[-1] - 100)
    first = int(numbers[gaps.argmax()])
    unsure = len(gaps) > 1 and gaps.max() < 2 * np.sort(gaps)[-2]
    start = first + (2000 if first == numbers[0] and numbers[-1] < 50 else 1900)
    return {year: start + (int(year) - first) % 100 for year in years}, bool(unsure)
