"""Choosing the response and covariates on the command line."""

import argparse

import numpy as np
import pytest
from pandas.testing import assert_frame_equal, assert_series_equal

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


def test_names_in_one_file_alone_need_the_flag_for_pairing_by_position(clean, tmp_path):
    clean.drop(columns="y").to_csv(tmp_path / "x.csv", index=False)
    clean.y.set_axis([f"s{k}" for k in range(24)]).to_csv(tmp_path / "y.csv", index_label="sample")
    files = tmp_path / "x.csv", "--response-file", tmp_path / "y.csv"
    with pytest.raises(npamp.InputError, match=r"share no names.*--by-position"):
        command(*files)
    np.testing.assert_array_equal(command(*files, "--by-position").design().response, clean.y)
