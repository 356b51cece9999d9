"""Choosing the response and covariates, on the command line and on the page."""

import argparse
import io

import numpy as np
import pytest
from pandas.testing import assert_frame_equal, assert_series_equal
from streamlit.testing.v1 import AppTest

import npamp_core as npamp
from npamp_core.design.prepare import prepare_design
from npamp_ui.cli.reading import add_reading_options, load


def command(*arguments):
    """Loads the data, and checks that its script defines the same X and y."""
    parser = argparse.ArgumentParser()
    add_reading_options(parser)
    selection = load(parser.parse_args([str(argument) for argument in arguments]))
    scope = {"npamp": npamp}
    exec("\n".join(selection.script), scope)
    assert_frame_equal(scope["X"], selection.X)
    assert_series_equal(scope["y"], selection.y)
    return selection


def test_names_stay_text_in_the_script_and_one_cell_changes_the_digest(clean, tmp_path):
    name, path = "y']; raise SystemExit #\\", tmp_path / "it's {a}.csv"
    clean = clean.rename(columns={"y": name})
    clean.to_csv(path, index=False)
    first = command(path, "--response", name, "--factors", "count")
    assert first.X.columns.tolist() == ["größe", "count", "group"]
    for column, value in (("größe", 0.5), ("group", "z")):
        clean.assign(**{column: clean[column].mask(clean.index == 7, value)}).to_csv(
            path, index=False
        )
        assert command(path, "--response", name, "--factors", "count").digest != first.digest


def test_patterns_and_ranges():
    chosen = command("--example", "tecator", "--covariates", "x_001:x_012", "--exclude", "x_00*")
    assert (chosen.X.columns.tolist(), chosen.y.name) == (["x_010", "x_011", "x_012"], "fat")


def test_genes_in_rows_with_the_response_in_a_second_file(clean, tmp_path):
    samples = clean.drop(columns="group").set_axis([f"s{k}" for k in range(24)])
    samples.drop(columns="y").T.to_csv(tmp_path / "x.tsv", sep="\t", index_label="gene")
    samples.y[::-1].to_csv(tmp_path / "y.csv", index_label="sample")
    chosen = command(tmp_path / "x.tsv", "--response-file", tmp_path / "y.csv")
    design = prepare_design(chosen.X, chosen.y)
    np.testing.assert_array_equal(design.response, clean.y)
    np.testing.assert_allclose(design.column("größe"), clean.größe)
    assert command(tmp_path / "x.tsv", "--response", "count").y.tolist() == clean["count"].tolist()


def test_the_response_as_an_array_of_its_own(clean, tmp_path):
    np.savez(tmp_path / "a.npz", X=clean[["größe", "count"]], target=clean.y)
    chosen = command(tmp_path / "a.npz", "--response", "target")
    assert (chosen.X.shape, chosen.y.name, chosen.y.tolist()) == ((24, 2), "target", list(clean.y))


def test_preview_and_mistakes(clean, tmp_path, capsys):
    path = tmp_path / "a.csv"
    clean.to_csv(path, sep=";", decimal=",", index=False)
    with pytest.raises(SystemExit):
        command(path, "--preview")
    assert "separator: semicolon; decimal comma" in capsys.readouterr().out
    for arguments, message in (
        ([], "either"),
        ([path], "--response"),
        ([path, "--response", "z"], 'no column "z"'),
        ([path, "--response", "y", "--exclude", "*"], "No covariate"),
        (["--example", "iris"], "no example"),
    ):
        with pytest.raises(npamp.InputError, match=message):
            command(*arguments)


def page():
    import streamlit as st

    from npamp_ui.views.your_data.upload import choose_data

    if not st.session_state.get("away"):
        data = choose_data(st.sidebar)
        st.session_state["chosen"] = data and data.selection


def visitor():
    return AppTest.from_function(page, default_timeout=60).run()


def upload(app, content, name="a.csv", box=0):
    content = content.encode() if isinstance(content, str) else content
    app.file_uploader[box].set_value((name, content, "application/octet-stream")).run()
    assert not app.exception
    return app.session_state["chosen"]


def widget(app, label):
    return next(w for w in [*app.selectbox, *app.multiselect, *app.checkbox] if label in w.label)


def test_data_and_choices_outlast_another_page_and_a_failed_upload(clean):
    app = visitor()
    assert app.session_state["chosen"] is None
    assert upload(app, clean.to_csv(index=False)).y.name == "y"
    widget(app, "Response").select("count").run()
    widget(app, "Leave out").select("group").run()
    chosen = app.session_state["chosen"]
    assert (chosen.y.name, chosen.X.columns.tolist()) == ("count", ["y", "größe"])
    for away in (True, False):
        app.session_state["away"] = away
        app.run()
    assert app.session_state["chosen"].digest == chosen.digest
    assert upload(app, "a,b\n1,2\n", "short.csv").digest == chosen.digest
    assert upload(app, "a;b\n" + "1.234;1\n987;2\n" * 5, "b.csv").digest == chosen.digest
    assert "ambiguous" in app.error[0].value
    widget(app, "Decimal mark").select("Comma, as in 1.234,5").run()
    assert app.session_state["chosen"].y.tolist() == [1234, 987] * 5
    assert visitor().session_state["chosen"] is None


def test_codes_and_types_on_the_page(clean):
    clean.loc[3, "count"] = -999
    app = visitor()
    assert upload(app, clean.to_csv(index=False)).keywords["missing_codes"] == ()
    widget(app, "as missing").check().run()
    widget(app, "Take as factors").select("größe").run()
    assert app.session_state["chosen"].keywords["missing_codes"] == (-999,)
    assert app.session_state["chosen"].X.größe.dtype == "category"
    assert upload(app, b"%PDF-1.7").X.größe.dtype == "category"


def test_two_arrays_or_two_files_on_the_page(clean):
    arrays = io.BytesIO()
    np.savez(arrays, X=clean[["größe", "count"]], y=clean.y)
    app = visitor()
    assert upload(app, arrays.getvalue()).y.tolist() == clean.y.tolist()
    upload(app, clean.drop(columns="y").to_csv(index=False))
    chosen = upload(app, clean.y.to_csv(index=False), "y.csv", box=1)
    assert (chosen.X.shape, chosen.y.tolist()) == ((24, 3), clean.y.tolist())


def test_examples_on_the_page(clean, tmp_path, monkeypatch):
    monkeypatch.setenv("NPAMP_DATA", str(tmp_path))
    app = visitor()
    app.selectbox(key="example").set_value("permeability").run()
    assert len(widget(app, "Leave out").options) == 1000
    app.selectbox(key="example").set_value("supermarket").run()
    assert not app.warning
    app.button[0].click().run()
    assert "Could not download market" in app.warning[0].value
    assert app.session_state["chosen"].example == "permeability"
    assert upload(app, clean.to_csv(index=False)).example is None
    assert app.selectbox(key="example").value == "none"
