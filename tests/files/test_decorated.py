"""Random tables, written with random decorations, read back as they were."""

import csv
import io

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from npamp_core.files.grid.cell_grid import Grid
from npamp_core.files.text.splitting import split_plainly

DECORATIONS = st.fixed_dictionaries(
    {
        "separator": st.sampled_from(",;\t"),
        "comma": st.booleans(),
        "header": st.sampled_from(["plain", "labels", "tags", "stacked", "shifted", "codes"]),
        "flag": st.sampled_from(["", " e", " bp", "*", " (p)", "[1]", "¹", "r"]),
        "ranges": st.sampled_from([(), ("8-12", "2-5", "3-4"), ("8-12", "2-5", "45+")]),
        "lists": st.booleans(),
        "other_mark": st.booleans(),
        "second_table": st.booleans(),
        "encoding": st.sampled_from(["utf-8", "utf-16"]),
    }
)


def header_rows(style, names):
    width = len(names)
    labels = [f"How much {name} is there?" for name in names]
    return {
        "plain": [["date", *names]],
        "labels": [["date", *names], ["Day of visit", *labels]],
        "tags": [["date", *names], ["Day", *labels], [f'{{"Id":{j}}}' for j in range(width + 1)]],
        "stacked": [["", *(f"Part{j}" for j in range(width))], ["date", *names]],
        "shifted": [[*names, ""]],
        "codes": [["date", *names], ["transform", *["5"] * width]],
    }[style]


@settings(derandomize=True, deadline=None, max_examples=30)
@given(DECORATIONS, st.integers(3, 7), st.integers(30, 50), st.integers(0, 2**32))
def test_a_decorated_table_reads_back(read, style, width, rows, seed):
    rng = np.random.default_rng(seed)
    mark, other = ",." if style["comma"] else ".,"
    values = rng.uniform(1, 99, (rows, width)).round(2)
    values[:, 0] = rng.integers(1, 10, rows)
    cells = [[f"{v:.2f}".replace(".", mark) for v in row] for row in values.tolist()]
    for i, row in enumerate(cells):
        row[0] = f"{values[i, 0]:.0f}"
        row[1] += style["flag"] * int(rng.random() < 0.5)
    if style["ranges"]:
        for i, text in zip(rng.permutation(rows)[:3], style["ranges"], strict=True):
            cells[i][0], values[i, 0] = text, np.nan
    if style["other_mark"]:
        i = rng.integers(rows)
        cells[i][2], values[i, 2] = f"12{other}203", 12.203
    names = [f"q{j}" for j in range(width)]
    lists = style["lists"] and style["header"] != "shifted"
    pool = ["1", "2", "3", "1,2", "1,3", "2,3", *["1,2,3", "1,2,4"] * style["comma"]]
    answers = rng.permutation(np.resize(pool, rows)).tolist()
    shifted = style["header"] == "shifted"
    lines = header_rows(style["header"], names + ["answers"] * lists)
    for i, row in enumerate(cells):
        lines.append([f"s{i}" if shifted else f"{1950 + i}-01-31", *row, *[answers[i]] * lists])
    if style["second_table"]:
        lines += [[], ["Annual figures"], ["", "u", "v"], *(["a", k, k * k] for k in range(5))]
    file = io.StringIO()
    csv.writer(file, delimiter=style["separator"]).writerows(lines)

    table = read(file.getvalue().encode(style["encoding"]), row_labels=shifted or None)

    if "45+" in style["ranges"]:  # taken as missing, it would cut off one tail
        assert table.frame.q0.tolist() == [row[0] for row in cells]
    else:
        assert_array_equal(table.frame.q0, values[:, 0])
    assert_array_equal(table.frame[names[1:]], values[:, 1:])
    assert len(table.parts) == 2 * style["second_table"]
    if lists:
        assert table.frame.answers.tolist() == answers


@settings(derandomize=True, deadline=None, max_examples=300)
@given(st.lists(st.sampled_from([*'1é ,,\n"', '"a,b"', '""', "\r\n", "\r"])), st.integers(0, 2))
def test_the_quick_split_agrees_with_the_csv_module_or_declines(pieces, skip):
    text = "".join(pieces)
    quick = split_plainly(text.encode(), ",", skip)
    if quick is not None:
        lines = io.StringIO(text, newline=None).readlines()[skip:]
        slow = Grid.from_rows(enumerate(csv.reader(lines, skipinitialspace=True), skip + 1), "line")
        assert quick.lines.tolist() == slow.lines.tolist()
        assert all(quick.row(i) == slow.row(i) for i in range(len(slow.lines)))


def test_a_file_of_many_blocks_with_quotes_gaps_and_dates(read):
    values = np.random.default_rng(0).normal(size=(24_000, 2)).round(5)
    values[5000::7, 1] = np.nan
    lines = (f'{a},"x, ""{i % 3}""",{b},2020-01-0{i % 9 + 1}' for i, (a, b) in enumerate(values))
    text = "a,g,b,day\r\n" + "\r\n".join(lines)
    assert split_plainly(text.encode(), ",", 0) is not None
    frame = read(text).frame
    assert_array_equal(frame[["a", "b"]], values)
    assert (frame.g.iloc[-1], frame.day.iloc[-1]) == ('x, "2"', "2020-01-06")
