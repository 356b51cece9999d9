"""One saved file of each format version still opens, whole."""

import json
import runpy
import shutil
from pathlib import Path

import pytest

import npamp_core as npamp
from tests.command import run

SAVED = Path(__file__).parent / "saved"
ENGEL = ["check", "--example", "engel", "--json"]


def saved(name):
    return json.loads((SAVED / f"{name}.json").read_text(encoding="utf-8"))


def lost_keys(old, new, path=""):
    """The places where `new` lacks a key of `old`, or holds another kind of value."""
    if isinstance(old, dict) and isinstance(new, dict):
        inner = (lost_keys(old[key], new[key], f"{path}.{key}") for key in old if key in new)
        return [f"{path}.{key}" for key in old if key not in new] + sum(inner, [])  # noqa: RUF017
    if isinstance(old, list) and isinstance(new, list):
        return lost_keys(old[0], new[0], f"{path}[0]") if old and new else []
    return [] if type(old) is type(new) or None in (old, new) else [path]


def test_lost_keys_are_noticed():
    old = {"a": 1, "b": [{"c": 1.0}], "d": "text"}
    assert lost_keys(old, {"b": [{"e": 1.0}], "d": []}) == [".a", ".b[0].c", ".d"]


def test_the_json_keeps_its_keys_and_its_settings_still_run():
    new = json.loads(run(*ENGEL, "--resamples", 99, "--pairs", "0.2,0.8", "0.4,0.8"))
    frame = npamp.load_example("engel").frame
    for old in map(saved, ("analysis-1", "analysis-1-later")):
        assert lost_keys(old, new) == []
        assert new["format_version"] == old["format_version"]
        assert new["classical"][0]["statistic"] == pytest.approx(old["classical"][0]["statistic"])
        again = npamp.analyze(frame[["income"]], frame["foodexp"], **old["settings"])
        assert again.global_pvalue == new["global_pvalue"]


def test_an_exported_script_runs(capsys):
    names = runpy.run_path(str(SAVED / "script.txt"))
    assert names["analysis"].rejects
    assert names["table"].index.tolist() == ["income"]
    assert names["analysis"].summary() in capsys.readouterr().out


def test_a_study_opens_with_the_figures_that_it_was_saved_with(tmp_path):
    file = shutil.copy(SAVED / "study-1.json", tmp_path)
    opened = json.loads(run("study", "--resume", file, "--json"))
    for old, new in zip(saved("study-1-rows"), opened, strict=True):
        simulated = [key for key in old if not key.startswith(("theorem", "refined"))]
        assert [new[key] for key in simulated] == pytest.approx([old[key] for key in simulated])


def test_a_study_of_the_second_format_opens(tmp_path):
    file = shutil.copy(SAVED / "study-2.json", tmp_path)
    (row,) = json.loads(run("study", "--resume", file, "--json"))
    assert (row["test"], row["n"], row["p"]) == ("score", 60, 40)
    assert Path(file).read_bytes() == (SAVED / "study-2.json").read_bytes()


@pytest.mark.parametrize(
    ("name", "flags"),
    [
        ("settings-1", ["--formula", "log(foodexp) ~ log(income)", "--seed", 7]),
        ("settings-2", ["--reweight"]),
    ],
)
def test_settings_give_what_their_flags_give(name, flags):
    opened = run(*ENGEL, "--settings", SAVED / f"{name}.json")
    assert opened == run(*ENGEL, *flags, "--resamples", 39)
