"""Preparing a design from frames: text, identifiers, dates, missing values and row labels."""

import numpy as np
import pandas as pd
import pytest

from npamp_core.design.prepare import prepare_design
from npamp_core.errors import InputError

rng = np.random.default_rng(0)
Y = rng.normal(size=40)
NUMBERS = pd.DataFrame(rng.normal(size=(40, 3)), columns=["a", "b", "c"])
GROUP = np.array(["north"] * 10 + ["south"] * 18 + ["west"] * 12)


def notes(design):
    return " ".join(design.notes)


@pytest.mark.parametrize("dtype", [object, "string", "category"])
def test_text_becomes_the_dummies_of_pandas_without_the_commonest_level(dtype):
    design = prepare_design(pd.DataFrame({"g": pd.Series(GROUP, dtype=dtype), "a": NUMBERS.a}), Y)
    assert design.names == ("a", "g=north", "g=west")
    np.testing.assert_allclose(design.column("g=west"), pd.get_dummies(GROUP)["west"], atol=1e-14)
    assert 'against "south"' in notes(design)


def test_identifiers_and_dates_are_set_aside():
    days = pd.date_range("2020-01-01", periods=40)
    frame = NUMBERS.assign(
        name=[f"person {k}" for k in range(40)],
        patient_id=np.arange(40) * 7,
        day=days,
        month=days.strftime("%b %Y"),
        visit_date=days.strftime("%Y%m%d").astype(int),
        acid=rng.permutation(40),
    )
    design = prepare_design(frame, Y)
    assert [design.names[j] for j in design.kept] == ["a", "b", "c", "acid"]
    assert design.set_aside == {3: "identifier", 4: "date"}
    assert '"day", "month", "visit_date"' in notes(design)
    assert '"name", "patient_id"' in notes(design)


def test_a_stray_word_is_pointed_out_but_a_repeated_one_is_a_level():
    frame = pd.DataFrame({"a": [*NUMBERS.a[:-1], "oops"], "children": ["0", "1", "2", "3+"] * 10})
    design = prepare_design(frame, Y)
    assert design.names == ("a", "children=1", "children=2", "children=3+")
    np.testing.assert_allclose(design.column("a"), NUMBERS.a[:-1])
    assert '"oops" in row "39"' in notes(design)


def test_nullable_columns_repeated_names_and_text_numbers_in_y():
    frame = pd.concat([NUMBERS.a, NUMBERS.b.rename("a").astype("Float64")], axis=1)
    frame.iloc[4, 1] = pd.NA
    before = frame.copy()
    design = prepare_design(frame, pd.Series(Y.astype(str), name="wage"))
    assert (design.names, design.response_name) == (("a", "a (2)"), "wage")
    np.testing.assert_array_equal(design.response, np.delete(Y, 4))
    pd.testing.assert_frame_equal(frame, before)


def with_gaps():
    frame = NUMBERS.copy()
    frame.loc[[2, 5], "b"] = np.nan
    return frame, np.where(np.arange(40) == 9, np.nan, Y)


def test_each_rule_for_missing_values_matches_pandas():
    frame, y = with_gaps()
    answered = frame.drop(index=9)
    rows = prepare_design(frame, y)
    assert list(rows.row_labels) == answered.dropna().index.tolist()
    assert rows.matrix.flags.f_contiguous
    assert 'Dropped 2 rows of 39 for missing values in "b"' in notes(rows)
    assert prepare_design(frame, y, missing="drop_columns").set_aside == {1: "missing values"}
    filled = prepare_design(frame, y, missing="impute")
    known = answered.b.notna().to_numpy()
    np.testing.assert_allclose(filled.column("b")[known], answered.b[known])


def test_by_default_a_nearly_empty_column_goes_and_is_named():
    design = prepare_design(NUMBERS.assign(c=NUMBERS.c.where(NUMBERS.index < 7), d=np.nan), Y)
    assert design.matrix.shape == (40, 2)
    assert design.choices[-1].notice == (
        'Not tested, for having no values or over 80% missing values: "d", "c".'
    )


def test_by_default_a_wide_table_is_imputed():
    wide = np.random.default_rng(1).normal(size=(40, 500))
    wide[wide > 2.4] = np.nan
    design = prepare_design(wide, Y)
    assert design.matrix.shape == (40, 500)
    assert f"Imputed {np.isnan(wide).sum()} missing values" in notes(design)
    with pytest.raises(InputError, match="impute"):
        prepare_design(wide, Y, missing="drop_rows")


def test_rows_are_matched_by_label():
    frame = NUMBERS.set_axis([f"s{k}" for k in range(40)])
    y = pd.Series(Y, frame.index).sample(frac=1, random_state=0)
    np.testing.assert_array_equal(prepare_design(frame, y).response, Y)
    design = prepare_design(frame, y.drop("s7").to_frame())
    np.testing.assert_array_equal(design.response, np.delete(Y, 7))
    assert 'no match in y: "s7"' in notes(design)
    assert "order given" in notes(prepare_design(frame, pd.Series(Y)))
    with pytest.raises(InputError, match="share 0 row labels"):
        prepare_design(frame, y.add_prefix("other "))
    with pytest.raises(InputError, match="some repeat"):
        prepare_design(frame, y.rename({"s1": "s2"}))


def test_an_accent_is_the_same_however_it_is_stored():
    X = pd.DataFrame({"town": ["Z\u00fcrich", "Bern", "Zu\u0308rich"] * 5})
    assert prepare_design(X, np.sin(np.arange(15))).factors[0].levels == ("Z\u00fcrich", "Bern")
