"""A time column gets its true order, or is refused."""

import io

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from npamp_core import InputError, read_table
from npamp_core.design.inputs.times import time_values
from npamp_core.files.dates import is_date
from npamp_core.selection.candidates import groups_and_times

DAYS = pd.date_range("2021-03-01", periods=120)
MONTHS = pd.date_range("1964-01-01", periods=108, freq="MS")
HOURS = pd.date_range("2021-05-01", periods=60, freq="21h")
BY_DAY = ["%y-%m-%d", "%y/%m/%d", "%d/%m/%y", "%m/%d/%y", "%d.%m.%y", "%d%m%Y", "%m%d%Y", "%d%m%y"]
BY_DAY += ["%y%m%d", "%Y%m%d", "%d %b %Y", "%a %d %b %Y", "%A, %B %d, %Y", "%d-%b-%y", "%d%b%Y"]
BY_MONTH = ["%m.%Y", "%b-%y", "%y-%b", "%m/%y", "%m%Y", "%Y%m", "%Y.%m", "%Y:%m", "%Ym%m", "%m.%y"]
BY_HOUR = ["%m/%d/%Y %I:%M %p", "%m/%d/%y %H:%M", "%d/%m/%Y %H.%M.%S", "%b %d, %Y %I%p"]
BY_HOUR += ["%a %b %d %H:%M:%S %Y", "%d%b%Y:%H:%M:%S", "%Y-%m-%dT%H:%M:%SZ", "%Y/%m/%d %H:%M UTC"]
BY_HOUR += ["%d%m%Y%H%M", "%Y%m%d%H%M%S", "%d/%m/%Y %Hh%M", "%d.%m.%Y, %H:%M Uhr"]


def from_file(cells, name="t"):
    text = pd.DataFrame({name: cells, "y": np.sin(np.arange(len(cells)))}).to_csv(index=False)
    return read_table(io.StringIO(text))


def ranks(cells, notes=None):
    values = time_values(pd.Series(cells), "time column", [] if notes is None else notes)
    return np.unique(values, return_inverse=True)[1]


@pytest.mark.parametrize(
    ("moments", "spellings"),
    [(DAYS, [*BY_DAY, "%d.%m", "%Y_%m_%d"]), (MONTHS, BY_MONTH), (HOURS, BY_HOUR)],
)
def test_shuffled_dates_get_their_order_as_text_and_as_numbers(moments, spellings):
    order = np.random.default_rng(0).permutation(len(moments))
    cells = pd.DataFrame({spelling: moments.strftime(spelling)[order] for spelling in spellings})
    text = cells.add_prefix("as ").assign(y=np.sin(order)).to_csv(index=False)
    tables = pd.read_csv(io.StringIO(text)), read_table(io.StringIO(text)).frame
    for spelling, column in cells.items():
        read = (table[f"as {spelling}"] for table in tables)
        for form in (column, *(own for own in read if own.tolist() != column.tolist())):
            assert_array_equal(ranks(form), order, spelling)


@settings(max_examples=80, derandomize=True, deadline=None)
@given(
    start=st.dates(pd.Timestamp("1940").date(), pd.Timestamp("2015").date()),
    step=st.sampled_from(["D", "B", "W", "MS", "ME", "QE"]),
    spelling=st.sampled_from(BY_DAY),
    count=st.integers(20, 40),
    arrange=st.sampled_from([list, sorted, lambda cells: cells[::3] + cells[1::3]]),
)
def test_no_date_gets_a_wrong_place(start, step, spelling, count, arrange):
    cells = pd.date_range(start, periods=count, freq=step).strftime(spelling).tolist()
    rows = arrange(cells)
    try:
        found = ranks(rows)
    except InputError as error:
        found = str(error)
    if isinstance(found, str):
        assert "order differs" in found
    else:
        assert_array_equal(np.argsort(found), np.argsort([cells.index(row) for row in rows]))


@pytest.mark.parametrize(
    "cells",
    [
        ["1990:3", "1990:4", "1991:1"],
        ["1990:9", "1990:10", "1991:1"],
        ["1990.9", "1990.10", "1990.11", "1991.1"],
        ["1990:IV", "1991:I", "1991:II"],
        ["Q4 99", "Q1 00", "Q2 00"],
        ["4Q2019", "1Q2020", "2Q2020"],
        ["2019-W52", "2020-W01", "2020-W10"],
        ["1998/99", "1999/00", "2000/01"],
        ["Dec-68", "Jan-69", "Jan-00"],
        ["30. März 2021", "1. Mai 2021", "2. Okt. 2021"],
        ["May 31st, 2021", "June 2nd, 2021", "Sept. 3rd, 2021"],
        ["12:05 AM", "9:30 a.m.", "12:00 PM", "1:15 pm"],
        ["1 May 2021 03:00 +0200", "1 May 2021 02:00 +0000", "30 Apr 2021 23:00 -0500"],
        ["2020年9月30日", "2020年10月1日", "2021年1月2日"],
        ["January", "February", "May"],
        ["Week 52 1999", "Week 1 2000", "Week 10 2000"],
        ["Day 2", "Day 9", "Day 10"],
        ["Mi, 29.04.2020", "Do, 30.04.2020", "Fr, 01.05.2020"],
        [19649, 196410, 196412, 19651],
    ],
)
def test_other_spellings(cells):
    assert_array_equal(ranks(cells[::-1]), np.arange(len(cells))[::-1])


@pytest.mark.parametrize(
    ("cells", "cause"),
    [
        ([f"0{a}/0{b}/2020" for a in (1, 2, 5) for b in (1, 3, 4)], "day-month-year or month-day"),
        (["01/02/2020", "13-02-2020", "14/02/2020"], '"13-02-2020", which is not a date'),
        (["30/01/2020", "31/02/2020", "14/03/2020"], '"31/02/2020", which is not a date'),
        (["Jan-40", "Jan-75", "Jan-10", "Feb-10"], "century"),
        (["Nov", "Dec", "Jan", "Feb"], "a year's end"),
        (["22:00", "23:00", "00:00", "01:00"], "midnight"),
        ([float(f"1990.{month}") for month in range(1, 13)], "January .* and October"),
    ],
)
def test_what_is_ambiguous_is_refused(cells, cause):
    with pytest.raises(InputError, match=cause):
        ranks(cells)


def test_plain_numbers_stay_numbers():
    rng = np.random.default_rng(1)
    for numbers in (
        rng.uniform(1, 13, 900).round(2),
        rng.uniform(1, 13, 30).round(4),
        rng.integers(101, 1300, 40),
        rng.integers(44_000, 45_000, 40),
        rng.integers(1990, 2020, 40),
        rng.integers(10**9, 2 * 10**9, 40),
        rng.integers(10**12, 2 * 10**12, 40),
        rng.uniform(1, 30, 60).round(2),
        [day + hour / 100 for day in (3, 1, 2, 5, 4) for hour in range(1, 13)],
        rng.permutation(np.arange(4, 52) / 4)[:40],
        1990 + rng.permutation(100) / 12,
        [100 * year + month for year in (2003, 2001, 2007) for month in (1, 4, 9)],
    ):
        notes = []
        assert_array_equal(time_values(pd.Series(numbers), "time column", notes), numbers)
        assert not notes


def test_the_note_names_the_spelling_and_its_reason():
    notes = []
    ranks(DAYS.strftime("%y-%m-%d"), notes)
    ranks(MONTHS.strftime("%m.%Y").astype(float), notes)
    assert notes == [
        "The time column was read as year-month-day, since only then are the dates evenly spaced, "
        'from "21-03-01" to "21-06-28".',
        'The time column was read as month-year, from "01.1964" to "12.1972".',
    ]


def test_levels_are_no_dates():
    for text in ("May", "8-12", "1/2", "1990-1999", "Decile 10", "12.5", "3:1", "T1", "Marker 12"):
        assert not is_date(text), text


@pytest.mark.parametrize(
    "cells",
    [
        DAYS.strftime("%a %d %b %Y"),
        DAYS.strftime("%d%m%Y"),
        DAYS.strftime("%Y%m%d"),
        DAYS[:20].repeat(5).strftime("%Y-%m-%d"),
        MONTHS.strftime("%m.%Y"),
        MONTHS.strftime("%Y%m"),
        [f"{year}:{quarter}" for year in range(1990, 2000) for quarter in (1, 2, 3, 4)],
        range(1950, 2000),
        DAYS.strftime("%d%m%y"),
        MONTHS.strftime("%m/%y"),
        [f"{year}/{year % 100 + 1}" for year in range(1950, 1990)],
    ],
)
def test_dates_in_an_unnamed_first_column_are_offered_as_time(cells):
    assert groups_and_times(from_file(list(cells), ""))[1] in (["index"], ["V1"])


def test_row_numbers_are_not_offered_as_time():
    for labels in (range(1, 2100), [f"S{k}" for k in range(40)], range(101, 900, 7)):
        assert groups_and_times(from_file(labels, ""))[1] == []
