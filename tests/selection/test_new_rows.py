"""New rows are read as the table of the fit was."""

import io

import numpy as np
import pandas as pd
import pytest

import npamp_core as npamp
from npamp_core.selection.new_rows import read_new_table
from npamp_core.selection.selection import select
from npamp_core.selection.source import Reader, Source
from npamp_core.spread.chosen import predict_rows


def reader(content, **options):
    data = content.encode() if isinstance(content, str) else content
    return Reader(lambda **own: Source.from_file(io.BytesIO(data), "t", **own), options)


def houses(n=120):
    rng = np.random.default_rng(0)
    frame = pd.DataFrame({"area": rng.integers(500, 2500, n), "age": rng.uniform(0, 9, n).round(1)})
    return frame.assign(price=(frame.area / 20 + rng.normal(size=n)).round(2))


def predicted(old, new, response="price", **model):
    selection = select(reader(old).read(), response, **model)
    return predict_rows(selection, read_new_table(selection, reader(new)), 0.9)


@pytest.mark.parametrize("new", ["area;age\n1.200;3\n", "area,age\n1200.0,3.5\n"])
def test_the_first_files_marks_settle_what_the_new_rows_leave_open(new):
    table = predicted(houses().to_csv(index=False, sep=";", decimal=","), new).table
    assert table["prediction"].tolist() == pytest.approx([60], abs=1)


@pytest.mark.parametrize(
    "levels", [("01", "02", "3+"), ("5 mg", "10 mg", "none"), ("NA", "EU", "AS")]
)
def test_a_level_is_the_same_level_in_a_single_new_row(levels):
    frame = houses().assign(kind=np.resize(levels, 120))
    frame["price"] += 30 * (frame.kind == levels[0])
    intervals = predicted(frame.to_csv(index=False), f"area,age,kind\n1200,3,{levels[0]}\n")
    assert intervals.table["prediction"].tolist() == pytest.approx([90], abs=1.5)


def test_questions_under_the_header_are_no_new_rows():
    new = 'area,age\nHow big?,How old?\n"{""ImportId"":""Q1""}","{""ImportId"":""Q2""}"\n'
    table = predicted(houses().to_csv(index=False), f"{new}1200,3\n").table
    assert table["prediction"].tolist() == pytest.approx([60], abs=1)


@pytest.mark.usefixtures("_in_process")
def test_the_sheet_of_the_fit_is_not_taken_for_the_new_rows():
    def workbook(*names):
        book = io.BytesIO()
        with pd.ExcelWriter(book) as writer:
            houses().to_excel(writer, sheet_name="sold", index=False)
            for name in names:
                houses(3).drop(columns="price").to_excel(writer, sheet_name=name, index=False)
        return book.getvalue()

    assert len(predicted(workbook("offers"), workbook("offers")).table) == 3
    with pytest.raises(npamp.InputError, match=r'"may", "june"\. Choose the part'):
        predicted(workbook(), workbook("may", "june"))
    assert "rows of the fit" in predicted(workbook(), workbook()).notes[0]


def test_a_code_of_the_first_file_is_a_gap_in_a_single_new_row():
    frame = houses()
    frame.loc[:5, ["age", "price"]] = -999
    table = predicted(frame.to_csv(index=False), "area,age,price\n1200,-999,-999\n").table
    assert not abs(table["prediction"].iloc[0] - 60) > 2
    assert table["observed"].isna().all()


def test_a_prediction_keeps_its_offset():
    frame = houses().assign(price=lambda own: own.price + 10 * own.age)
    new, formula = "area,age\n1200,0\n1200,20\n", "price ~ area + offset(10 * age)"
    table = predicted(frame.to_csv(index=False), new, None, formula=formula).table
    assert table["prediction"].tolist() == pytest.approx([60, 260], abs=1)


@pytest.mark.parametrize("transform", [None, "log", -1])
def test_a_prediction_lies_within_its_interval(transform):
    new = "area,age\n-900,3\n1200,3\n"
    table = predicted(houses().to_csv(index=False), new, transform=transform).table
    assert table["prediction"].between(table["low"], table["high"]).all()
    assert table["low"].iloc[1] < 60 < table["high"].iloc[1]


def test_a_narrow_interval_is_printed_with_enough_digits():
    frame = houses().assign(price=lambda own: 500 + (own.price - own.area / 20) / 5)
    row = predicted(frame.to_csv(index=False), "area,age\n1200,3\n").printed().iloc[0]
    assert row["low"].startswith("499.")
    assert row["high"].startswith("500.")


@pytest.mark.parametrize("model", [{"transform": "log"}, {"formula": "price ~ . + offset(age)"}])
def test_the_script_gives_the_same_intervals(model, tmp_path):
    files = [str(tmp_path / name) for name in ("old.csv", "new.csv")]
    houses().to_csv(files[0], index=False)
    houses(4).to_csv(files[1], index=False)
    old, new = (Source.from_file(file, file) for file in files)
    selection = select(old, "price", **model)
    intervals, names = predict_rows(selection, new, 0.8, 3), {"npamp": npamp}
    exec("\n".join([*selection.script, *intervals.script]), names)
    pd.testing.assert_frame_equal(names["intervals"], intervals.table)


@pytest.fixture
def _in_process(monkeypatch):
    from npamp_core.files.formats import isolation

    monkeypatch.setattr(isolation, "_run_child", isolation.answer)
