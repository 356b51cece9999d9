"""Each choice that npamp makes from the data can be overruled, on the page and in the command."""

import json
import runpy
import shlex

import numpy as np
import pandas as pd
import pytest

import npamp_core as npamp
from npamp_ui.cli.main import main


def schools():
    rng = np.random.default_rng(1)
    school = rng.permutation(np.repeat(range(30), 8))
    frame = pd.DataFrame({"school_id": school, "x": rng.uniform(1, 3, 240)})
    return frame.assign(y=frame["x"] + 2 * rng.normal(size=30)[school] + rng.normal(size=240))


def plain_rows(**changes):
    rng = np.random.default_rng(2)
    frame = pd.DataFrame(rng.uniform(1, 9, (160, 2)).round(3), columns=["x", "z"])
    frame = frame.assign(y=frame["x"] + rng.normal(size=160))
    return frame.assign(
        **{name: frame[name].mask(frame.index < 6, to) for name, to in changes.items()}
    )


def shops():
    return plain_rows().assign(shop=[f"s{k % 53}" for k in range(160)], number=np.arange(160) % 53)


def trend():
    frame = plain_rows().assign(week=range(160))
    return frame.assign(y=frame["y"] + frame["week"] / 10)


def curved():
    return plain_rows().assign(y=lambda frame: frame["y"] + (frame["z"] - 5) ** 2)


CASES = {
    "dependence": (schools, {}, "Ignore this dependence", {"dependence": "none"}),
    "codes": (lambda: plain_rows(z=-999), {}, "Take it as a real", {"missing_codes": "none"}),
    "gaps": (lambda: plain_rows(z=np.nan), {}, "Fill the gaps", {"missing": "impute"}),
    "absorbing": (shops, {"clusters": "number"}, "Keep its dummies", {"absorb": False}),
    "trend": (trend, {"time": "week"}, 'Leave "week" out', {"exclude": ["week"]}),
    "mean": (curved, {}, "Keep the mean as", {"mean": "linear"}),
}


@pytest.mark.parametrize(("make", "declared", "label", "keywords"), CASES.values(), ids=CASES)
def test_a_button_and_a_flag_do_what_the_keyword_does(
    make, declared, label, keywords, upload, control, saved, command
):
    frame = make()
    content = frame.to_csv(index=False).encode()
    X, y = frame.drop(columns="y"), frame["y"]
    first = npamp.analyze(X, y, resamples=99, **declared)
    expected = npamp.analyze(X, y, resamples=99, **declared, **keywords)
    assert list(first.plan) != list(expected.plan)

    app = upload(content)
    for role, name in declared.items():
        control(app, role.capitalize()).set_value(name).run()
    before = saved[-1]
    app.session_state["part"], app.session_state["fold-plan"] = "Details", True
    control(app.run(), label).click().run()
    assert app.subheader[0].value == expected.headline(size=False)
    after = saved[-1]
    result = json.loads(command(after, "t.csv", content, "--json", "--script", "s.py"))
    assert result["plan"] == expected.to_dict()["plan"]
    assert list(runpy.run_path("s.py")["analysis"].plan) == list(expected.plan)
    upload(content, upload(after, name="s.json", box="Load settings"), accept=False)
    assert saved[-1] == after
    control(app, "Undo").click().run()
    assert saved[-1] == before

    named = command(before, "t.csv", content, "--full").splitlines()
    name = next(iter(keywords)).replace("_", "-")
    flag = next(line for line in named if "give --" in line and name in line.rpartition("give")[2])
    words = shlex.split(flag.rpartition("give ")[2].removesuffix("."))
    assert json.loads(command(before, "t.csv", content, "--json", *words))["plan"] == result["plan"]


@pytest.mark.parametrize(
    ("cell", "reply", "rows"),
    [
        (99, "Take 99 as missing", 159),
        (99, "Take 99 as real", 160),
        ("<1", "Leave the column out", 160),
        ("<1", "Take those", 159),
    ],
)
def test_a_doubtful_cell_is_asked_about(cell, reply, rows, upload, control, saved, command, capsys):
    frame = plain_rows().astype({"z": object})
    frame.loc[4, "z"] = cell
    app = upload(frame)
    assert not app.subheader
    assert not app.error
    assert control(app, reply).click().run().subheader
    content = frame.to_csv(index=False).encode()
    answered = json.loads(command(saved[-1], "t.csv", content, "--json"))
    assert answered["rows"] == rows

    words = ["check", "t.csv", "--response", "y", "--resamples", "99", "--json"]
    assert main(words) == 2
    line = next(line for line in capsys.readouterr().err.splitlines() if reply in line)
    assert main([*words, *shlex.split(line.rpartition(": ")[2])]) == 0
    assert json.loads(capsys.readouterr().out)["parts"] == answered["parts"]


@pytest.mark.parametrize(
    ("label", "keywords"),
    [("The file is merely", {"dependence": "none"}), ("It is a series", {"time": "index"})],
)
def test_one_click_settles_the_order_of_the_rows(open_app, control, label, keywords):
    frame = npamp.load_example("engel").frame
    expected = npamp.analyze(frame[["income"]], frame["foodexp"], transform="log", **keywords)
    app = open_app("your_data", example="engel", transform="log")
    assert "merely sorted" in app.subheader[0].value
    assert control(app, label).click().run().subheader[0].value == expected.headline(size=False)
    assert not expected.turns_on_order
    again = open_app("your_data", **app.query_params)
    assert again.subheader[0].value == app.subheader[0].value
