"""Kinds of file that invite a silent misread: a small file for each, and its relatives."""

from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from npamp_core import InputError, analyze, read_table
from npamp_core.design.inputs.gather import pair_rows
from npamp_core.files.roles import numeric_role

pytestmark = pytest.mark.usefixtures("_in_process")
KINDS = Path(__file__).with_name("kinds")
VALUES = [round(7.31 * k % 23 + 0.17, 2) for k in range(24)]


def kind(name, **options):
    table = read_table(KINDS / name, **options)
    return table.frame, " ".join(table.notes)


def rows(template):
    return "".join(
        template.format(k=k, v=v, w=round(v * 3, 2)) + "\n" for k, v in enumerate(VALUES)
    )


def column(read, cells):
    """How cells are read beside a column of decimal points."""
    table = read("y,x\n" + "".join(f'{k}.25,"{cell}"\n' for k, cell in enumerate(cells)))
    return table.frame.x, " ".join(table.notes)


def test_levels_with_one_row_hide_no_spread():
    frame, _ = kind("singleton_levels.csv")
    analysis = analyze(frame.drop(columns="price"), frame.price, resamples=199)
    assert max(analysis.parts["score"], analysis.parts["fitted_mean"]) <= 0.01


def test_a_row_of_codes_under_the_header():
    frame, notes = kind("fredmd_transform_row.csv")
    assert (len(frame), frame.OUTPUT.min()) == (60, 198.3)
    assert "line 2 under the header" in notes
    frame, notes = kind("fredmd_transform_row.csv", header=True, skip=0)
    assert len(frame) == 61
    assert "Kept line 2 as data" in notes


@pytest.mark.parametrize(
    ("top", "label", "kept"),
    [
        ("factors,0,1\ntransform,5,2\n", "3/1/20{k:02}", 0),
        ("tcode,5,2\n", "19{k:02}", 0),
        ("scale,1000,1\n", "plot{k}", 0),
        (",5,2\n", "20{k:02}-01-31", 0),
        ("unit,USD,%\nscale,1000,1\nsource,IMF,WB\nSeries ID,A84L,A85R\n", "Jan-19{k:02}", 0),
        ("Gewicht,400.25,900.75\n", "19{k:02}01", 0),
        ("Respondent,How much?,How old?\n", "{k}", 0),
        ("Ticker,AAPL,AAPL\nDate,,\n", "20{k:02}-01-31", 0),
        ("pending,5.5,12.5\n", "20{k:02}-01-31", 1),
        ("control,5.5,2.5\n", "plot{k}", 1),
        ("oops,5.5,2\n", "19{k:02}", 1),
    ],
)
def test_an_odd_first_cell_alone_drops_no_row(top, label, kept, read):
    frame = read("when,a,b\n" + top + rows(label + ",{v},{w}")).frame
    assert frame.a.tolist()[kept:] == VALUES


@pytest.mark.parametrize("numbers", ["1,2,3,4", "(1),(2),(3),(4)", "A,1,2,3"])
def test_a_row_that_numbers_the_columns(numbers, read):
    frame = read(f"land,a,b,c\n{numbers}\n" + rows("s{k},{v},10{w},20{v}")).frame
    assert frame.a.tolist() == VALUES


def test_an_odd_first_row_of_a_wide_table_may_be_the_response(read):
    header = "".join(f",s{j}" for j in range(12))
    table = read(f"{header}\nstatus{',0,1' * 6}\n" + rows("gene{k}" + ",{v}" * 12))
    assert table.frame.loc["status"].tolist() == [0, 1] * 6
    assert "Kept line 2 as data" in table.notes[0]


def test_split_numbers_are_refused_by_their_cause(read):
    for options in ({}, {"skip_bad_rows": True}):
        with pytest.raises(InputError, match="decimal comma"):
            kind("split_decimal_commas_padded.csv", **options)
    for text in (
        "site,temp,\n" + rows("s{k},2{k},5"),
        "site,temp\n" + rows("s{k},2{k},5"),
        "a,b,Unnamed: 2\n" + rows("{k},2{k},5"),
        "y,pay,\n" + rows("{v},1{k},250.75"),
    ):
        with pytest.raises(InputError, match="decimal comma"):
            read(text)
    assert read("a,b,\n" + rows("{v},{w},{k}"), row_labels=False).frame.shape == (24, 3)


def test_remarks_beside_the_table_shift_nothing(read):
    table = read("a,b,\n0.5,1.5,check\n" + rows("{v},{w},"))
    assert (table.frame.shape, table.frame.b[0]) == ((25, 2), 1.5)
    assert "right of the header, in line 2" in table.notes[0]


def test_a_point_among_decimal_commas(read):
    frame, notes = kind("point_in_comma_column.csv")
    assert frame.c[20:22].tolist() == [12.203, 8.913]
    assert '"12.203" in line 22, "8.913" in line 23' in notes
    assert column(read, [*VALUES, "12,203"])[0].iloc[-1] == 12.203
    assert column(read, [*VALUES, "1,500.5", "12,203"])[0].iloc[-1] == 12203
    grouped, notes = column(read, ["1,200", "980.5", "2,500", "640"])
    assert grouped.tolist() == [1200, 980.5, 2500, 640]
    assert "counted as thousands" in notes
    assert column(read, [*(f"{k}50.5" for k in range(1, 10)), "1,203"])[0].iloc[-1] == 1203


def test_brackets_are_a_minus_with_a_note(read):
    values, notes = column(read, [*VALUES, "(4.5)"])
    assert values.iloc[-1] == -4.5
    assert "brackets" in notes


def test_lists_of_answer_codes(read):
    frame, notes = kind("multiselect_codes.csv")
    levels, _ = pair_rows(frame[["a", "codes"]], frame.y).variables().levels["codes"]
    assert sorted(levels) == ["1", "1,2", "1,3", "2", "2,3", "3"]
    assert "lists of codes" in notes


@pytest.mark.parametrize(
    "answers",
    [
        ["1", "2", "1;2"],
        ["4", "1,2,4", "2, 4", "1,3,4"],
        ["1", "3", "3,1", "1"],
        ["2,1", "3,1", "1,3", "2,3"],
        ["1,4", "2,5", "1,6", "3,7"],
        ["101,102", "102", "101"],
        ["1,2", "3", "1,3", "2", "1", "-99"],
        ["1,2", "3", "1,3", "2", "1", "other"],
    ],
)
def test_other_lists_of_codes(answers, read):
    assert column(read, answers * 6)[0].tolist() == answers * 6


def test_decimals_are_no_lists(read):
    for numbers in (["1,5", "2", "2,5", "5"], ["1,7", "1,8", "1,6"], ["1,2", "2,2", "2,3"]):
        assert column(read, numbers * 6)[0].dtype == float
    grades = ["1,3", "1,7", "2,3", "2,7", "1", "2", "3", "3,7"]
    assert read("n;grade\n" + "".join(f"4;{grade}\n" for grade in grades)).frame.grade[1] == 1.7


def test_tables_below_each_other_are_parts(read):
    table = read_table(KINDS / "two_tables_titled.csv")
    assert (table.parts, table.frame.shape) == (("table 1", "table 2"), (60, 3))
    assert kind("two_tables_titled.csv", part="table 2")[0].loc[2001, "SMB"] == -25.43
    assert read("a,b\n1,2\n3,4\n\nc,d\n5,6\n7,8\n", part="table 2").frame.d.tolist() == [6, 8]
    with pytest.raises(InputError, match="would merge"):
        read("a,b\n" + rows("{v},{w}") + "\nWomen\n" + rows("{v},{w}"))
    with pytest.raises(InputError, match="second header with other names in line 26"):
        read("t,a,b\n" + rows("{k},{v},{w}") + "t,b,a\n" + rows("{k},{w},{v}"))
    padded = read("t,a,b\n" + rows("s{k},{v},{w}") + ",,\nWomen,,\n" + rows("s{k},{v},{w}"))
    assert 'under the title "Women" in line 27' in " ".join(padded.notes)


@pytest.mark.parametrize(
    ("header", "between", "row"),
    [
        ("a,b\n", "Table 2\n", "{v},{w}"),
        ("a,b\n", "Source: lab\n\nWomen,\nin kg,\n\n", "{v},{w}"),
        ("t,a,b\n", "\nReturns, annual\n", "{k},{v},{w}"),
        ("a b c\n", "\nTable 2\n", "{v} {w} {k}"),
        ("land,2019,2020\n", "\nExports\n", "s{k},{v},{w}"),
    ],
)
def test_a_title_parts_tables_with_the_same_header(header, between, row, read):
    text = header + rows(row) + between + header + rows(row)
    for part in ("table 1", "table 2"):
        assert read(text, part=part).frame.equals(read(header + rows(row)).frame)


def test_names_then_labels_then_tags():
    frame, _ = kind("qualtrics.csv")
    assert (frame.shape, frame.columns[0], frame.Q3.iloc[0]) == ((60, 6), "StartDate", 220.3)


def test_a_stacked_header():
    frame, _ = kind("stacked_header.csv")
    assert frame.shape == (48, 9)
    assert frame[["Date", "P", "D", "CPI"]].iloc[0].tolist() == [1951.01, 40.2, 17.2, 32.1]
    assert frame["Total Return Price"][0] == 28.9


@pytest.mark.parametrize(
    ("top", "names"),
    [
        ("a,b,c,d\nYour age,Your pay,Town size,Rooms\n", ["a", "b", "c", "d"]),
        ("Your age,Your pay,Town size,Rooms\na,b,c,d\n", ["a", "b", "c", "d"]),
        ('a,b,c,d\n"Age,\nin years",Pay,Size,Rooms\n{1a},{2a},{3a},{4a}\n', ["a", "b", "c", "d"]),
        ("a,b,Pressure,\n,,sys,dia\n", ["a", "b", "Pressure sys", "Pressure dia"]),
        (
            "Men,,Women,\n2019,2020,2019,2020\n",
            ["Men 2019", "Men 2020", "Women 2019", "Women 2020"],
        ),
        ("a,b,c,d\nnum,num,num,int\n", ["a", "b", "c", "d"]),
        ("Men,,Women,\nage,pay,age,pay\n", ["Men age", "Men pay", "Women age", "Women pay"]),
        (
            "Men,Men,Women,Women\nage,pay,age,pay\n",
            ["Men age", "Men pay", "Women age", "Women pay"],
        ),
    ],
)
def test_headers_of_two_rows(top, names, read):
    frame = read(top + rows("{v},{w},{v},{k}")).frame
    assert (frame.columns.tolist(), len(frame)) == (names, 24)


def test_a_padded_header_with_a_name_too_few_is_a_question(read):
    with pytest.raises(InputError, match="row labels"):
        kind("header_trailing_comma.csv")
    frame, _ = kind("header_trailing_comma.csv", row_labels=True)
    assert frame.loc["Response", ["s1", "s12"]].tolist() == [511, 380]
    for row in ("s{k},{v},{w},", "{k},{v},{w}", "s{k},{v},fine"):
        with pytest.raises(InputError, match="row labels"):
            read("a,b,\n" + rows(row))
        assert read("a,b,\n" + rows(row), row_labels=True).frame.a.tolist() == VALUES
    assert read("a,b,\n" + rows("{k},{v},{w}"), row_labels=False).frame.b.tolist() == VALUES
    assert read("country,a,\n" + rows("s{k},{v},{w}")).frame.a.tolist() == VALUES


@pytest.mark.parametrize(("name", "label"), [("x", "{k}"), ("0", "{k}"), ("x", "plot{k}")])
def test_one_column_beside_row_labels_keeps_its_name(name, label, read):
    frame = read(f'"","{name}"\n' + rows(label + ",{v}")).frame
    assert frame.to_dict("list") == {name: VALUES}


def test_a_letter_in_an_identifier_is_no_flag(read):
    frame = read("subject,y\n" + rows("1{k},{v}") + rows("1{k}a,{w}")).frame
    assert frame.subject.nunique() == 48


def test_flags_are_dropped_and_their_numbers_kept():
    frame, notes = kind("eurostat_flags.tsv")
    numbers = frame[["2018", "2019", "2020", "2021"]].to_numpy(dtype=float)
    assert np.isnan(numbers).sum() == 2
    assert numbers[:2].tolist() == [[50, 204.1, 10.18, 220.3], [52.4, 190.7, 8.82, 215.2]]
    assert "flag" in notes


@pytest.mark.parametrize("flagged", ["{}E", "{} [note 1]", "(p) {}", "*{}", "{} 1/", "{} b,e"])
def test_other_offices_flags(flagged, read):
    cells = [flagged.format(v) if k % 3 else v for k, v in enumerate(VALUES)]
    assert column(read, cells)[0].tolist() == VALUES


@pytest.mark.parametrize(
    "cells",
    [
        ["900", "1.2M", "3.5 B", "7.5"],
        ["900", "1.5 bn"],
        ["36.5", "37.5 C", "98.6 F"],
        ["1a", "1b", "2", "3"],
        ["1", "2", "3", "4", "2a", "3b", "4c", "5b"],
    ],
)
def test_multiples_and_levels_are_no_flags(cells, read):
    assert column(read, cells * 6)[0].tolist() == cells * 6


def test_ranges_in_a_numeric_column(read):
    hours, notes = column(read, [*VALUES, "8-12", "2-5"])
    assert (hours.dtype, hours.isna().sum()) == (float, 2)
    assert all(f'"{cell}" in line' in notes for cell in ("8-12", "2-5"))
    frame, _ = kind("ranges_in_numeric.csv")  # as a gap, its "<1" would cut off the lower tail
    assert "<1" in frame.hours.tolist()
    assert kind("ranges_in_numeric.csv", numbers="hours")[0].hours.isna().sum() == 4
    children, notes = column(read, ["0", "1", "2", "3+"] * 6)
    assert children[3] == "3+"
    assert "words among the numbers" in notes
    assert "words among the numbers" in column(read, [*VALUES, *["<0.5"] * 40])[1]


def test_every_identifier_is_set_aside():
    frame, _ = kind("plink_ids.raw")
    data = pair_rows(frame.drop(columns="PHENOTYPE"), frame.PHENOTYPE).variables()
    assert {data.names[j] for j in data.set_aside} >= {"FID", "IID"}
    families = np.arange(60.0) // 3
    for name in ("FID", "hhid", "famid", "school_id", "PID", "subject", "permno"):
        assert numeric_role(name, families) == "identifier"
    for name in ("lipid", "ACID", "paid", "bid", "fluid", "covid", "humid", "MAT", "Madrid"):
        assert numeric_role(name, families) is None
    assert numeric_role("IID", families % 4) == "identifier"


def test_arff(read):
    frame, _ = kind("names_lost.arff")
    assert (frame.columns.tolist(), len(frame)) == (["water", "light", "soil", "height"], 60)
    head = "% about\n@RELATION r\n@ATTRIBUTE 'net pay' REAL\n@attribute c {1,2,'a, b'}\n@DATA\n"
    frame = read(head + "1.5,2 % first\n?, 'a, b'\n{0 4}\n{1 'a, b'}\n3,?\n").frame
    assert_array_equal(frame["net pay"], [1.5, np.nan, 4, 0, 3])
    assert frame.c.cat.categories.tolist() == ["1", "2", "a, b"]
    assert frame.c.cat.codes.tolist() == [1, 2, 0, 2, -1]
    with pytest.raises(InputError, match="line 6 does not fit"):
        read(head + "1,2,3\n")


def test_libsvm(read):
    frame, _ = kind("dense.libsvm")
    assert (frame.shape, frame.iloc[0].tolist()) == ((60, 4), [220.3, 50, 204.1, 10.18])
    sparse = read("+1 1:2 3:1e1 # a\n-1\n2.5 2:-4\n").frame
    assert_array_equal(sparse, [[1, 2, 0, 10], [-1, 0, 0, 0], [2.5, 0, -4, 0]])
    with pytest.raises(InputError, match="LIBSVM"):
        read("1,2 1:2 3:1\n3 2:4\n")
    assert read("1.5 9:30\n2.5 10:45\n3.5 11:00\n").format == "Delimited text"


@pytest.mark.parametrize(("right", "height"), [("y,x", 20), ("u,v", 12)])
def test_tables_side_by_side_are_a_question(right, height, read):
    lines = [f"{k}.5,{k % 7},," + (f"{k}.25,{k % 3}" if k < height else ",") for k in range(20)]
    text = "\n".join([f"y,x,,{right}", *lines])
    with pytest.raises(InputError, match=r'side by side.*"table 1", "table 2"'):
        read(text)
    second = read(text, part="table 2").frame
    assert (",".join(second), len(second), second.iloc[1, 0]) == (right, height, 1.25)
    assert read(text, part="all as one").frame.shape == (20, 4)


def test_an_empty_column_may_be_spacing(read):
    lines = [f"{k}.5,{k % 7},,{k}.25,{k % 3}" for k in range(20)]
    assert list(read("\n".join(["y,x,,u,v", *lines])).frame) == [*"yxuv"]
