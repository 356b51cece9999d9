"""Which data the page takes, whatever came before. The analysis itself is left out."""

import io

import numpy as np
import pandas as pd
import pytest

from npamp_ui.views.your_data import page


@pytest.fixture(autouse=True)
def taken(monkeypatch):
    """`taken(app)` is the selection that a new run would analyse, or None."""
    seen = []
    monkeypatch.setattr(page, "_show_analysis", lambda data, *_: seen.append(data.selection))

    def latest(app):
        seen.clear()
        assert not app.run().exception
        return next(iter(seen), None)

    return latest


@pytest.fixture
def small(planted):
    return planted[["trend", "driver", "y"]].head(30).assign(plot=np.arange(30) % 3)


def workbook(**sheets):
    with pd.ExcelWriter(file := io.BytesIO()) as writer:
        for name, frame in sheets.items():
            frame.to_excel(writer, sheet_name=name, index=False)
    return file.getvalue()


def test_the_response_is_asked_for_and_outlasts_another_page(upload, small, control, taken):
    app = upload(small, accept=False)
    assert taken(app) is None
    control(app, "Response").select("driver").run()
    control(app, "Leave out").select("plot").run()
    app.switch_page("pages/many.py").run().switch_page("pages/your_data.py")
    assert (taken(app).y.name, taken(app).X.columns.tolist()) == ("driver", ["trend", "y"])


def test_a_file_that_fails_is_named_and_can_be_mended(upload, small, control, taken):
    app = upload(small)
    for content in (b"a,b\n1,2\n", b"%PDF-1.7", b"a;y\n" + b"1;1.234\n2;987\n" * 5):
        assert taken(upload(content, app, "second.csv")) is None
        assert "second.csv" in app.error[0].value
    control(app, "Decimal mark").select("Comma, as in 1.234,5").run()
    control(app, 'Use "y"').click()
    assert taken(app).y.tolist() == [1234, 987] * 5


def test_genes_in_rows_are_asked_about(upload, planted, control, taken):
    genes = planted.assign(g=1.5, h=planted["a"] ** 2).head(20).rename(index="gene{}".format)
    app = upload(genes.reset_index(names="id"))
    assert taken(app) is None
    control(app, "Yes, each row is a variable").click().run()
    control(app, "Response").select("gene3")
    np.testing.assert_allclose(taken(app).y, genes.loc["gene3"])


def test_few_variables_in_the_rows_of_both_files(upload, planted, control, taken):
    turned = planted.head(20).rename(index="S{}".format).T.rename_axis("gene").reset_index()
    app = upload(turned.head(4))
    control(app, "Yes, each row is a variable").click().run()
    upload(turned.tail(3), app, "y.csv", box="If the response is in")
    assert taken(app).X.shape == (20, 4)
    np.testing.assert_allclose(taken(app).y, planted["y"][:20])


def test_choices_stay_with_their_sheet(upload, small, control, taken):
    small.loc[3, "trend"] = -999
    app = upload(workbook(a=small, b=small.drop(columns="plot")), name="book.xlsx")
    control(app, "Codes for a missing value").set_value("-999")
    control(app, "Take as factors").select("plot")
    first = taken(app)
    assert (first.keywords["missing_codes"], first.X["plot"].dtype) == ((-999,), "category")
    control(app, "Sheet or array").select("b").run()
    control(app, 'Use "y"').click()
    assert taken(app).keywords["missing_codes"] == ()
    control(app, "Sheet or array").select("a")
    assert taken(app).digest == first.digest


def test_a_lost_uploads_choices_do_not_reach_the_example(open_app, control, taken):
    app = open_app("your_data", data="upload", transform="log")
    control(app, "Show me an example").click()
    assert "transform" not in taken(app).choices


def test_the_response_in_another_array_or_file(upload, small, taken):
    X, y = small.drop(columns="y"), small["y"]
    np.savez(arrays := io.BytesIO(), X=X, y=y)
    app = upload(arrays.getvalue(), name="a.npz")
    assert taken(app).y.tolist() == y.tolist()
    upload(X, app, accept=False)
    chosen = taken(upload(y, app, "y.csv", box="If the response is in"))
    assert chosen.X.shape == X.shape
    np.testing.assert_allclose(chosen.y, y)


def test_an_example_that_cannot_be_had_leaves_no_other_in_its_place(
    open_app, upload, small, control, taken, tmp_path, monkeypatch
):
    monkeypatch.setenv("NPAMP_DATA", str(tmp_path))
    app = open_app("your_data", example="permeability")
    assert len(control(app, "Response").options) == 1108
    app.selectbox(key="example").set_value("supermarket").run()
    control(app, "Download the data").click()
    assert taken(app) is None
    assert "Could not download market" in app.warning[0].value
    assert taken(upload(small, app)).example is None
    assert app.selectbox(key="example").value == "none"


def test_the_papers_steps_end_with_the_papers_data(open_app, upload, small, control, growth):
    app = open_app("your_data", example="growth")
    control(app, "Repeat the paper's analysis").click().run()
    assert app.selectbox(key="preset").value == "growth"
    assert upload(small, app).selectbox(key="preset").value == "standard"
