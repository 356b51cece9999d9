"""Delimited text as people save it: each form reads as its clean twin, or is asked about."""

import io

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import npamp_core as npamp
from npamp_core.errors import InputError
from npamp_core.files import reading


def csv(frame, **keywords):
    return frame.to_csv(index=False, lineterminator="\n", **keywords)


def under_header(frame, line):
    return csv(frame).replace("\n", f"\n{line}\n", 1)


FORMS = {
    "semicolons and decimal commas": lambda f: csv(f, sep=";", decimal=","),
    "quoted decimal commas": lambda f: csv(f, decimal=","),
    "tabs": lambda f: csv(f, sep="\t"),
    "bars": lambda f: csv(f, sep="|"),
    "aligned spaces": lambda f: f.to_string(index=False),
    "spaces and decimal commas": lambda f: csv(f, sep=" ", decimal=","),
    "padded": lambda f: csv(f).replace(",", " , "),
    "all quoted": lambda f: csv(f, quoting=1),
    "single quotes": lambda f: csv(f, quoting=1, quotechar="'"),
    "CRLF": lambda f: csv(f).replace("\n", "\r\n"),
    "CR": lambda f: csv(f).replace("\n", "\r"),
    "CRCRLF": lambda f: csv(f).replace("\n", "\r\r\n") + "\x1a",
    **{
        encoding: lambda f, encoding=encoding: csv(f).encode(encoding)
        for encoding in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")
    },
    "thousands": lambda f: csv(f.assign(größe=f.größe.map("{:,.2f}".format))),
    "continental thousands": lambda f: csv(
        f.assign(größe=f.größe.map("{:_.2f}".format).str.replace(".", ",").str.replace("_", ".")),
        sep=";",
        decimal=",",
    ),
    "spaced thousands": lambda f: csv(
        f.assign(größe=f.größe.map("{:_.2f}".format).str.replace("_", " ")), sep="\t"
    ),
    "percent": lambda f: csv(f.assign(count=f["count"].map("{:g} %".format))),
    "currency": lambda f: csv(f.assign(count=f["count"].map("${:.2f}".format))),
    "typographic minus": lambda f: csv(f).replace("-", "−"),
    "full-width digits": lambda f: csv(f).replace("1", "１"),
    "titles": lambda f: "Harvest, 2020\nSamples,24\n\n" + csv(f),
    "a block of settings": lambda f: "a,1,2,x\nb,3,4,y\n\n" + csv(f),
    "Markdown": lambda f: "".join(
        f"|{s}|\n" for s in under_header(f, "--,--,--,--").replace(",", "|").split()
    ),
    "padded titles": lambda f: "Harvest,,,\nSamples,24,,\n,,,\n" + csv(f),
    "comments": lambda f: "# made by, a, lab, robot\n" + under_header(f, "#1,2,3,a") + "# end\n",
    "commented header": lambda f: "# a title\n# " + csv(f),
    "sep line": lambda f: "sep=^\n" + csv(f, sep="^"),
    "footnotes": lambda f: csv(f) + "\nSource: the lab, 2020\n* estimated,,,\n",
    "totals": lambda f: csv(f) + "Total,1,2,\n",
    "units": lambda f: under_header(f, "kg,cm,n,-"),
    "empty rows": lambda f: "\n\n" + under_header(f, ",,,\n") + ",,,\n\n",
    "empty columns": lambda f: "".join(f",{s.replace(',', ',,', 1)},,\n" for s in csv(f).split()),
    "separators after the data only": lambda f: csv(f).replace("\n", ",\n").replace(",\n", "\n", 1),
    "joined files": lambda f: csv(f[:12]) + csv(f[12:]),
    "R's write.csv": lambda f: f.set_axis(range(1, 25)).to_csv(quoting=2),
    "R's write.table": lambda f: f.set_axis(range(1, 25)).to_csv(sep=" ", index_label=False),
}


@pytest.mark.parametrize("form", FORMS)
def test_each_form_reads_as_its_clean_twin(form, clean, read):
    frame = read(FORMS[form](clean)).frame
    assert_frame_equal(frame.reset_index(drop=True), clean, check_exact=True)


def test_a_clean_file_needs_no_note(clean, tmp_path):
    clean.to_csv(tmp_path / "a.csv", index=False)
    assert reading.read_table(tmp_path / "a.csv").notes == ()


def test_what_is_skipped_is_reported_by_line(clean, read):
    notes = " ".join(read("My title\n\n" + csv(clean) + "Source: lab\n").notes)
    assert 'line 1 above the table: "My title"' in notes
    assert "line 28 below the table" in notes


@pytest.mark.parametrize(
    ("name", "encoding"),
    [
        ("урожайность", "cp1251"),
        ("収穫量の合計", "cp932"),
        ("产量 温度", "gb18030"),
    ],
)
def test_another_code_page_keeps_its_numbers_and_needs_its_name(name, encoding, read):
    content = f"{name},x\n1,2\n3,5\n".encode(encoding)
    guessed = read(content)
    assert guessed.frame.to_numpy().tolist() == [[1, 2], [3, 5]]
    assert "read as cp1252. If names look wrong, set the encoding" in guessed.notes[0]
    assert read(content, encoding=encoding).frame.columns[0] == name


def test_no_header(clean, read):
    frame = read(csv(clean, header=False)).frame
    assert_frame_equal(frame, clean.set_axis(["V1", "V2", "V3", "V4"], axis=1))


@pytest.mark.parametrize(
    "names",
    [range(6), range(850, 862, 2), ["fat", 1, 2, 4, 8, 16], [1990, 1995, 1996, 2000, 2010, 2011]],
)
def test_numbers_as_names(names, read):
    frame = pd.DataFrame(np.random.default_rng(0).normal(size=(12, 6)), columns=[*map(str, names)])
    assert_frame_equal(read(csv(frame)).frame, frame)


def test_repeated_and_absent_names(read):
    assert read("a,a,,a\n1,2,3,4\n5,6,7,9\n").frame.columns.tolist() == [
        "a",
        "a (2)",
        "V3",
        "a (3)",
    ]


@pytest.mark.parametrize("word", ["", "NA", "n/a", "NaN", "null", ".", "?", "-", "#N/A", "#DIV/0!"])
def test_spellings_of_missing(word, read):
    frame = read(f"a,b\n{word},2\n3,{word}\n5,6\n").frame
    np.testing.assert_array_equal(frame, [[np.nan, 2], [3, np.nan], [5, 6]])


def test_levels_and_labels_that_look_like_something_else_are_kept(read):
    frame = read('tag,x,note\n#1,1,None\nb,2,"two\nlines, really"\n#3,3,None\nd,4,-\ne,5,-\n').frame
    assert frame.x.tolist() == [1, 2, 3, 4, 5]
    assert frame.note.tolist() == ["None", "two\nlines, really", "None", "-", "-"]


@pytest.mark.parametrize("row", [0, 5, 23])
@pytest.mark.parametrize("column", ["y", "count"])
def test_a_stray_word_is_located(row, column, clean, read):
    spoilt = clean.astype({column: object})
    spoilt.loc[row, column] = "oops"
    table = read(csv(spoilt))
    clean.loc[row, column] = np.nan
    assert_frame_equal(table.frame, clean)
    assert f'"oops" in line {row + 2}' in table.notes[0]


@pytest.mark.parametrize("position", [1, 9, 25])
@pytest.mark.parametrize("line", ["1,2,3,a,5", "1,2,3", "1,,5,3,a"])
def test_rows_that_do_not_fit_are_never_shifted(position, line, clean, read):
    lines = csv(clean).split()
    text = "\n".join([*lines[:position], line, *lines[position:]])
    with pytest.raises(InputError, match=f"line {position + 1} does not fit"):
        read(text)
    table = read(text, skip_bad_rows=True)
    assert_frame_equal(table.frame, clean)
    assert f"line {position + 1}," in table.notes[0]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "empty"),
        ("a,b\n", "no rows"),
        ("a;b\n1.234;1\n987;2\n", r'"1.234" in "a", line 2, is ambiguous'),
        ("a\tb\n1,234\t1\n987\t2\n", "1234 or 1.234"),
        ("a,b,c,d\n1,2,3\n4,5,6\n", "4 names"),
        ("a,b\n1.25,2,3\n4.75,5,6\n", "2 names"),
        ("a,b\n1,5,2,5\n4,5,6,5\n", "2 names"),
        ('a,b\n1,"2\n3,4\n5,6\n', "quotation mark on line 2"),
        ("a,b\n9,2,345\n4,5,678\n", "2 names"),
        ('{"a": [1, 2]', "not valid JSON"),
        ('```json\n[{"a": 1, "b": 2}]\n```\n', "not valid JSON"),
        ("<!DOCTYPE html><p>Sign in", "web page"),
        (bytes(range(256)), "neither text"),
    ],
)
@pytest.mark.usefixtures("_in_process")
def test_what_cannot_be_settled_is_asked_about(text, message, read):
    with pytest.raises(InputError, match=message):
        read(text)


@pytest.mark.parametrize(
    ("top", "row", "names", "rows"),
    [
        ("y,tags\n", "{},a;b;c", ["y", "tags"], 12),
        ("when,y\n", "2020 01 05 noon,{}", ["when", "y"], 12),
        ("Survey,wave 2\ny,x\n", "{},1", ["y", "x"], 12),
        ("g,y\na,oops\n", "b,{}", ["g", "y"], 13),
        ("y,x\n<LOD,<LOD\n", "{0},{0}", ["y", "x"], 13),
        ("g,400,410,425\n", "a,{0},{0},{0}", ["g", "400", "410", "425"], 12),
        ("oops,0.5,1.7\n", "{0},{0},{0}", ["V1", "V2", "V3"], 13),
        ("# of kids,y\n", "2,{}", ["# of kids", "y"], 12),
        ("body mass   town\n", "{}    New York", ["body mass", "town"], 12),
    ],
)
def test_the_top_of_a_table(top, row, names, rows, read):
    frame = read(top + "\n".join(row.format(k + 0.5) for k in range(12))).frame
    assert (frame.columns.tolist(), len(frame)) == (names, rows)


def test_one_column(read):
    assert read("y\n1,5\n2\n1,25\n").frame.y.tolist() == [1.5, 2, 1.25]
    assert read("0.5\n2\n3\n").frame.V1.tolist() == [0.5, 2, 3]


def test_each_guess_can_be_overruled(read):
    text = "a;b\n1.234;1\n987;2\n"
    assert read(text, decimal="comma").frame.a.tolist() == [1234, 987]
    assert read(text, decimal=".").frame.a.tolist() == [1.234, 987]
    assert read("1,2\n3,4\n5,6\n", header=True).frame.columns.tolist() == ["1", "2"]
    assert read("# a,b\n3,4\n5,6\n7,8\n", header=True, skip=0).frame.a.tolist() == [3, 5, 7]
    assert read("a,b\n3,4\n5,6\n", header=False).frame.shape == (3, 2)
    assert read("9,9\n8,8\na,b\n5,6\n", skip=2).frame.to_dict("list") == {"a": [5], "b": [6]}
    assert read("a:b\n1:2\n", separator=":").frame.b.tolist() == [2]
    assert read("ř,b\n1,2\n".encode("cp1250"), encoding="cp1250").frame.columns[0] == "ř"
    assert read("a,b\n1,2\n3,4\n", row_labels="b").frame.a.to_dict() == {2: 1, 4: 3}
    assert read(",b\n1,2\n3,4\n", row_labels=False).frame.shape == (2, 2)
    frame = read("a,b\n1,x\n2,y\n1,7\n", factors="a", numbers=["b"]).frame
    assert frame.a.cat.categories.tolist() == ["1", "2"]
    np.testing.assert_array_equal(frame.b, [np.nan, np.nan, 7])


@pytest.mark.parametrize(
    "options",
    [
        {"sep": ","},
        {"decimal": ";"},
        {"encoding": "hex"},
        {"skip": -1},
        {"part": "x"},
        {"factors": "z"},
    ],
)
def test_bad_options(options, read):
    with pytest.raises(InputError):
        read("a,b\n1,2\n", **options)


def test_paths_and_open_files(tmp_path):
    for source in (tmp_path, tmp_path / "absent.csv", 3):
        with pytest.raises(InputError, match="Cannot"):
            reading.read_table(source)
    used = io.BytesIO(b"a,b\n1,2\n")
    used.read()
    assert reading.read_table(used).frame.shape == (1, 2)


def test_variables_in_rows(clean, read):
    samples = clean.set_axis([f"s{k}" for k in range(24)])[["group", "y", "größe", "count"]]
    assert_frame_equal(read(samples.T.to_csv(index_label="gene"), transpose=True).frame, samples)
    numbers = samples.drop(columns="group")
    bare = read(numbers.T.to_csv(header=False), transpose=True).frame
    assert_frame_equal(bare, numbers.reset_index(drop=True))
    assert "rows are variables" in " ".join(read(numbers.T.to_csv(index_label="gene")).notes)
    geo = '!Series_title\t"x"\n' + numbers.T.to_csv(sep="\t", index_label="ID_REF") + "!end\n"
    assert_frame_equal(read(geo).frame, numbers)
    gct = numbers.T.assign(Description="na")[["Description", *numbers.index]]
    text = "#1.2\n3\t24\n" + gct.to_csv(sep="\t", index_label="Name")
    assert_frame_equal(read(text).frame, numbers)


@pytest.mark.parametrize("cell", ["45+", "65 or more", "under 18"])
def test_a_top_coded_cell_stops_the_analysis_and_is_not_taken_as_missing(cell, tmp_path):
    rows = [f"{20 + k % 24},{k * k % 17}.5" for k in range(60)]
    (tmp_path / "a.csv").write_text("\n".join(["age,y", *rows, f"{cell},3.5"]))
    frame = npamp.read_table(tmp_path / "a.csv").frame
    with pytest.raises(npamp.InputError, match="bound in place of a number"):
        npamp.analyze(frame[["age"]], frame["y"])
