"""A selection runs as chosen, and its script repeats it."""

import numpy as np
import pandas as pd
import pytest

import npamp_core as npamp
from npamp_core.report.export.script import selection_script
from npamp_core.selection.candidates import group_columns, groups_and_times, time_columns
from npamp_core.selection.selection import select
from npamp_core.selection.source import Source
from npamp_core.verdict.analyze import analyze_selection

N = 80
rng = np.random.default_rng(1)
DATA = pd.DataFrame(
    {
        "net pay": rng.lognormal(size=N),
        "a": rng.uniform(1, 3, N),
        "b": rng.normal(size=N),
        "g": rng.choice(["u", "v"], N),
        "w": rng.uniform(1, 2, N),
        "firm": np.repeat(np.arange(16), 5),
        "year": np.tile(np.arange(2001, 2006), 16),
    }
)


@pytest.fixture
def source(tmp_path):
    DATA.to_csv(path := str(tmp_path / "pay.csv"), index=False)
    return Source.from_file(path, path)


@pytest.mark.parametrize(
    "choices",
    [
        {"covariates": ["a", "g"], "logs": ["a"], "interactions": [("a", "g")]},
        {"formula": "~ log(a) * g"},
    ],
)
def test_the_script_repeats_the_analysis(source, choices, capsys):
    declared = {"weights": "w", "clusters": "FIRM", "time": "year", "spread": ["b"]}
    selection = select(source, "net pay", transform="log", **declared, **choices)
    analysis = analyze_selection(selection, resamples=19)
    design = selection.design()
    assert [name[:8] for name in design.names] == ["log(a)", design.names[1], "log(a):g"]
    assert design.tested.names == ("b",)
    np.testing.assert_allclose(design.response, np.log(DATA["net pay"]))
    exec(selection_script(selection, analysis.settings), {})
    assert capsys.readouterr().out.strip() == analysis.summary()


@pytest.mark.parametrize(("header", "labels"), [("date", None), ("date", "date"), (None, None)])
def test_dates_that_became_row_labels_can_be_the_time(tmp_path, header, labels):
    days = pd.date_range("2020-01-01", periods=N, name=header)[::-1]
    DATA.set_axis(days).to_csv(path := str(tmp_path / "series.csv"))
    source = Source.from_file(path, path, row_labels=labels)
    assert groups_and_times(source.table) == (["firm"], [header or "index", "year"])
    design = select(source, "net pay", time=header or "index").design()
    np.testing.assert_array_equal(np.diff(design.time), -1)


def test_a_point_follows_the_choice_of_covariates(source):
    selection = select(source, formula="`net pay` ~ . + I(w^2)", exclude=["w", "year", "g"])
    assert selection.design().names == ("a", "b", "firm", "I(w^2)")


def test_every_choice_changes_the_digest(source):
    choices = [{}, {"transform": "log"}, {"logs": ["a"]}, {"time": "year"}, {"formula": "~ ."}]
    assert len({select(source, "net pay", **each).digest for each in choices}) == len(choices)


def test_the_response_takes_no_other_role(source):
    for choices in ({}, {"formula": "log(`net pay`) ~ a"}):
        with pytest.raises(npamp.InputError, match="is the response"):
            select(source, "net pay", spread=["net pay"], **choices).design()


def test_groups_and_dates_are_offered():
    frame = DATA.assign(
        town=[f"town {k % 10}" for k in range(N)],
        opened=pd.date_range("2020-01-01", periods=N).strftime("%d/%m/%Y"),
        time=rng.exponential(size=N),
        month=np.arange(N) % 12 + 1,
        age=rng.integers(20, 40, N),
        name=[f"person {k}" for k in range(N)],
    )
    assert time_columns(frame) == ["year", "opened"]
    assert group_columns(frame) == ["firm", "town"]
