"""What the page saves gives the same answer on a later visit, and in the command."""

import io
import json

import pandas as pd
import pytest
from scipy.io import savemat

OLD = {"format": "npamp settings", "format_version": 1, "analysis": {"resamples": 99}}


@pytest.fixture
def arrays(planted):
    X, y = planted[["trend", "driver"]].to_numpy(), planted[["y"]].to_numpy()
    savemat(file := io.BytesIO(), {"X": X, "target": y})
    return file.getvalue()


def test_a_response_in_another_array_with_fitted_weights(upload, arrays, control, saved, command):
    app = upload(arrays, name="a.mat", accept=False, resample_seed=4)
    control(app, "The response is in").select("target").run()
    control(app, 'Use "target"').click().run()
    control(app, "Weight by fitted").set_value(True).run()
    headline, settings = app.subheader[0].value, saved[-1]
    assert headline in command(settings, "a.mat", arrays)

    later = upload(settings, name="s.json", box="Load settings")
    assert "wait for their data" in later.info[0].value
    assert upload(arrays, later, "a.mat", accept=False).subheader[0].value == headline
    assert saved[-1] == settings


def test_settings_wait_for_both_files_and_keep_a_remedy(
    upload, planted, control, saved, command, text_of
):
    X = planted[["trend", "driver"]]
    y = pd.DataFrame({"y": 9 ** (X["trend"] / 4 + planted["a"] / 9), "other": planted["b"]})
    app = upload(y, upload(X, accept=False), "y.csv", box="If the response is in")
    control(app, "Take the logarithm of the response").click().run()
    headline, settings = app.subheader[0].value, saved[-1]
    y.to_csv("y.csv", index=False)
    said = command(settings, "x.csv", X.to_csv(index=False).encode(), "--response-file", "y.csv")
    assert headline in said
    assert "Applied after a first test: the logarithm" in said

    later = upload(X, upload(settings, name="s.json", box="Load settings"), accept=False)
    assert "y.csv" in later.info[0].value
    assert not later.subheader
    assert upload(y, later, "y.csv", box="Upload the response").subheader[0].value == headline
    assert "Applied: the logarithm" in text_of(later)
    assert saved[-1] == settings


def test_old_settings_ask_where_their_response_lies(upload, arrays, control, saved):
    old = json.dumps(OLD | {"model": {"response": "V1"}}).encode()
    app = upload(old, upload(arrays, name="a.mat", accept=False), "s.json", box="Load settings")
    assert not saved
    control(app, 'In "target"').click().run()
    assert json.loads(saved[-1])["response_from"]["reading"] == {"part": "target"}

    for content, message in ((old.replace(b'"response"', b'"time"'), "s.json"), (b"{}", "no set")):
        upload(content.replace(b"V1", b"day"), app, "s.json", box="Load settings", accept=False)
        assert message in app.error[0].value
        assert not app.subheader
    assert "target" in control(app, "Go on without").click().run().subheader[0].value


def test_every_control_reaches_the_command_and_comes_back(upload, planted, control, saved, command):
    frame = planted.assign(firm=planted.index // 5, t=planted.index % 5, w=planted["a"] ** 2 + 1)
    frame = frame.assign(y=frame["y"].abs(), kind=planted.index % 3, size=2 ** frame["b"])
    frame.loc[3, "trend"] = 77
    content = frame.to_csv(index=False, sep=";").encode()
    app = upload(content, level=0.1, resample_seed=3, expectiles="0.3 0.7", decorrelate="no")
    for label, value in {
        "Separator": "Semicolon",
        "Take as factors": ["kind"],
        "Codes for": "77",
        "Missing covariates": "impute",
        "Its scale": "sqrt",
        "Leave out": ["c", "d", "e"],
        "The mean": "linear",
        "Take the logarithm of": ["size"],
        "Interactions": ["trend*driver"],
        "Clusters": "firm",
        "Time": "t",
        "Fixed effects": ["firm"],
        "Weights": "w",
        "Test the spread along": ["f"],
    }.items():
        control(app, label).set_value(value)
    headline, settings = app.run().subheader[0].value, saved[-1]
    assert len(json.loads(settings)["model"]) == 12
    assert headline in command(settings, "table.csv", content)
    later = upload(content, upload(settings, name="s.json", box="Load settings"), accept=False)
    assert (later.subheader[0].value, saved[-1]) == (headline, settings)
