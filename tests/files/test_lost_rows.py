"""Rows and columns that must stay, rows that must go, and how the user learns of them."""

import io
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from npamp_core import InputError, analyze, fit_spread, read_table
from npamp_core.design.missing import dropped_rows
from npamp_core.design.prepare import prepare_design
from npamp_core.selection.selection import select
from npamp_core.selection.source import Source
from npamp_core.verdict.analyze import analyze_selection

pytestmark = pytest.mark.usefixtures("_in_process")
KINDS = Path(__file__).with_name("kinds")
SALES = pd.read_csv(KINDS / "subtotals.csv").query("not region.str.contains('Total')")
MARKETS = (KINDS / "level_called_na.csv").read_text()


def selected(content, formula=None, **options):
    file = io.BytesIO(content.encode() if isinstance(content, str) else content)
    return select(Source.from_file(file, "data", **options), "y", formula=formula)


def warning(selection):
    checks = analyze_selection(selection, resamples=19, mean="linear").warnings
    return next(check.message for check in checks if check.name == "lost_rows")


def test_na_among_regions_is_north_america():
    frame = pd.read_csv(io.StringIO(MARKETS), keep_default_na=False)
    for design in (selected(MARKETS).design(), prepare_design(frame[["x", "market"]], frame.y)):
        assert len(design.response) == 90
        assert sorted(design.factors[0].levels) == ["APAC", "EU", "NA"]
    assert len(selected(MARKETS + "NA,1.5,EU\n").design().response) == 62  # as R writes gaps


def test_another_na_is_missing_until_its_column_is_a_factor():
    text = MARKETS.replace("APAC", "AA").replace("EU", "AG")
    assert warning(selected(text)) == (
        '28 of 90 rows were dropped, mostly for missing values in "market". If "NA" is a level '
        'there, take "market" as a factor. Leaving out "market" would keep 28 of them.'
    )
    assert len(selected(text, factors=["market"]).design().response) == 90


def test_optional_remarks_cost_no_row():
    text = (KINDS / "optional_remarks.csv").read_text()
    design = selected(text).design()
    assert (len(design.response), design.names) == (90, ("x",))
    assert 'Set aside 1 remark column: "remark".' in design.notes
    renamed = text.replace("remark", "status")
    for formula in (None, "y ~ x * status"):
        assert 'in "status". Leaving out "status" would keep 35' in warning(
            selected(renamed, formula)
        )
    for rule in ("impute", "drop_columns"):
        assert "status=" not in " ".join(selected(renamed).design(missing=rule).notes)


def with_totals(label, summary="sum", above=False):
    pieces = []
    for region, rows in SALES.groupby("region"):
        total = rows[["x", "y"]].agg([summary]).round(2).assign(region=label.format(region))
        pieces += [total, rows] if above else [rows, total]
    return pd.concat(pieces)[["region", "x", "y"]]


@pytest.mark.parametrize(
    "frame",
    [
        pd.read_csv(KINDS / "subtotals.csv"),
        with_totals("Subtotal"),
        with_totals("小计"),
        with_totals("Summe {}", above=True),
        with_totals("{} Average", "mean"),
        with_totals(""),
        with_totals("Total").assign(share=lambda frame: frame.y / frame.x),
        with_totals("Total").replace({"East": 2001, "North": 2002, "South": 2003}),
    ],
)
def test_subtotals_are_no_data(frame, read):
    table = read(frame.to_csv(index=False))
    assert_array_equal(table.frame.y, SALES.y)
    assert "totals" in " ".join(table.notes)


@pytest.mark.parametrize("label", ["Total", "Average", "All", "Total knee", ""])
def test_a_label_alone_drops_no_row(label, read):
    for step in (2, 7, 50):
        frame = SALES.assign(region=SALES.region.mask(np.arange(90) % step == step // 3, label))
        table = read(frame.to_csv(index=False))
        assert len(table.frame) == 90
        assert ("sums up" in " ".join(table.notes)) == (label == "Total")


def test_dropped_rows_are_listed_by_the_file_s_lines():
    frame = with_totals("Subtotal").reset_index(drop=True)
    frame.loc[[3, *range(40, 50)], "x"] = frame.loc[70, "y"] = np.nan
    frame.loc[[30, 61], "x"] = np.nan  # these subtotals would no longer add up
    book = io.BytesIO()
    frame.to_excel(book, index=False, startrow=2)
    for content in ("Sales\n\n" + frame.to_csv(index=False), book.getvalue()):
        for formula in (None, "y ~ log(x)"):
            design = selected(content, formula).design(spread=["x"])
            lines = dropped_rows(design).line - 4
            assert lines.tolist() == [3, 30, *range(40, 50), 61, 70, 92]
            assert "s 7, 44, 45, 46, 47, 48, 49, 50 and 3 more." in " ".join(design.notes)


def test_the_library_lists_dropped_rows_by_their_labels():
    frame = SALES.set_axis([f"s{k}" for k in range(90)])
    X, y = frame[["x"]].drop("s5").reindex(frame.index), frame.y.drop("s9")
    assert analyze(X, y, resamples=19, mean="linear").dropped_rows().reason.to_dict() == {
        "s9": "having no match in y",
        "s5": 'missing values in "x"',
    }


def test_a_unit_and_a_weekday():
    design = selected((KINDS / "units_and_weekdays.csv").read_text()).design()
    assert_allclose(design.column("mass")[:3], [63, 90, 73.1])
    assert 'Set aside 1 date column: "day".' in design.notes


@pytest.mark.parametrize(("separator", "mark", "gap"), [(",", ".", "n.d."), (";", ",", "-")])
def test_numbers_with_one_unit(separator, mark, gap, read):
    forms = "{}kg", "{} °C", "{} μg/dL", "{} kg/m^2", "{} s", "${}M", "{} €/kg", "EUR {}", "R$ {}"
    columns = {
        f"x{j}": [*(form.format(x).replace(".", mark) for x in SALES.x[:-1]), gap]
        for j, form in enumerate(forms)
    }
    table = read(SALES.assign(**columns).to_csv(index=False, sep=separator))
    for name in columns:
        assert_array_equal(table.frame[name], [*SALES.x[:-1], np.nan])
    assert "without their unit" in table.notes[0]


def test_several_units_and_few_doses_stay_text(read):
    mixed = [f"{x} {'lb' if x > 8 else 'kg'}" for x in SALES.x]
    frame = SALES.assign(x=mixed, dose=["5 mg", "10 mg", "50 mg"] * 30)
    table = read(frame.to_csv(index=False))
    assert (table.frame.x.tolist(), table.frame.dose[0]) == (mixed, "5 mg")
    assert "in one unit" in table.notes[0]


def test_new_rows_may_have_units_and_gaps_in_true_and_false(read):
    data = pd.read_csv(KINDS / "true_false_slopes.csv")
    X = data[["x", "treated"]].assign(x=[f"{x} kg" for x in data.x])
    model = fit_spread(X, data.y)
    expected = model.predict(X[:3])
    expected[1] = np.nan
    new = X[:3].assign(treated=[X.treated[0], None, X.treated[2]])
    for rows in (new, new.astype({"treated": "boolean"}), read(new.to_csv(index=False)).frame):
        assert_allclose(model.predict(rows), expected)
    with pytest.raises(InputError, match='"lb", but the model was fitted on "kg"'):
        model.predict(new.assign(x="3 lb"))


@pytest.mark.parametrize(
    ("member", "content", "program"),
    [
        ("META-INF/MANIFEST.MF", "jamovi-Archive-Version: 9.0", "jamovi"),
        ("meta", "jamovi-Archive-Version: 11.0", "jamovi"),
        ("META-INF/MANIFEST.MF", "JASP-Archive-Version: 3.1.0", "JASP"),
        ("manifest.json", '{"jaspArchiveVersion": "4.0.0"}', "JASP"),
    ],
)
def test_projects_of_jamovi_and_jasp_are_named(member, content, program):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w") as archive:
        archive.writestr(member, content)
        archive.writestr("data.bin", bytes(640))
    with pytest.raises(InputError, match=f"a {program} project.*Export"):
        read_table(file)
