import runpy

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf

import npamp_core as npamp
from npamp_ui.views.your_data.results import answer


@pytest.fixture
def firms():
    rng = np.random.default_rng(3)
    frame = pd.DataFrame({"firm": np.repeat(range(20), 6), "year": np.tile(range(2001, 2007), 20)})
    frame[["size", "age", "w"]] = rng.uniform(1, 3, (120, 3))
    frame["y"] = np.exp(0.3 * frame["size"] + 0.2 * rng.normal(size=120))
    return frame


def test_controls_and_a_formula_give_statsmodels_coefficients(upload, firms, control):
    formula = "np.log(y) ~ np.log(size) * age"
    expected = smf.wls(formula, firms, weights=firms["w"]).fit()
    app = upload(firms)
    control(app, "Its scale").set_value("log")
    control(app, "Covariates").set_value(["size", "age"]).run()
    control(app, "Take the logarithm of").set_value(["size"])
    control(app, "Interactions").set_value(["size*age"])
    control(app, "Weights").set_value("w").run()
    np.testing.assert_allclose(app.dataframe[-1].value["SE"], expected.bse)

    control(app, "Interactions").set_value(["size*agee"]).run()
    assert '"agee"' in app.error[0].value
    assert "size" not in app.error[0].value.partition("agee")[0]
    control(app, "Or write a formula").set_value("log(y) ~ nope").run()
    assert "nope" in app.error[0].value
    assert not app.subheader
    control(app, "Or write a formula").set_value(formula).run()
    assert not app.error
    np.testing.assert_allclose(app.dataframe[-1].value["SE"], expected.bse)
    assert not {"covariates", "formula", "logs", "weights"} & set(app.query_params)


def test_a_date_is_offered(upload, firms, control, text_of):
    app = upload(firms)
    control(app, "Clusters").set_value("firm").run()
    control(app, 'Order by "year"').click().run()
    X = firms.drop(columns="y")
    expected = npamp.analyze(X, firms["y"], resamples=99, clusters="firm", time="year")
    assert app.subheader[0].value == expected.headline(size=False)
    assert "in the order of year" in text_of(app)
    assert not app.info


def test_a_mixed_model_needs_no_formula(upload, firms, control, saved, command):
    firms = firms.rename(columns={"age": "age (years)"})
    formula = "log(y) ~ year + `age (years)` * log(size) + (1 + log(size) | firm)"
    expected = npamp.analyze_formula(formula, firms, resamples=99).coefficients()
    app = upload(firms)
    control(app, "Its scale").set_value("log")
    control(app, "Leave out").set_value(["w"])
    control(app, "Take the logarithm of").set_value(["size"])
    control(app, "Interactions").set_value(["size*age (years)"])
    control(app, "Random effects").set_value("firm").run()
    control(app, "Random slopes").set_value(["size"]).run()
    np.testing.assert_allclose(app.dataframe[-1].value["Estimate"], expected["estimate"])

    settings, content = saved[-1], firms.to_csv(index=False).encode()
    command(settings, "t.csv", content, "--script", "s.py")
    again = runpy.run_path("s.py")["analysis"]
    assert again.design.random_effects.names[1:] == ("log(size)",)
    assert again.headline(size=False) == app.subheader[0].value
    upload(content, upload(settings, name="s.json", box="Load settings"), accept=False)
    assert saved[-1] == settings


@pytest.mark.parametrize("formula", ["", "~ x", "y ~ x"])
def test_a_remedy_by_any_power_is_saved_and_undone(upload, control, saved, text_of, formula):
    rng = np.random.default_rng(0)
    frame = pd.DataFrame({"x": np.tile([1.0, 3.0, 8.0], 60)})
    frame["y"] = 1 / (frame["x"] + rng.uniform(-0.4, 0.4, 180))
    app = upload(frame)
    control(app, "Or write a formula").set_value(formula).run()
    before = saved[-1]
    control(app, "Take the reciprocal").click().run()
    assert "no evidence" in app.subheader[0].value
    later = upload(frame, upload(saved[-1], name="s.json", box="Load settings"), accept=False)
    assert later.subheader[0].value == app.subheader[0].value
    assert "guide only" in text_of(later)
    control(later, "Undo").click().run()
    assert saved[-1] == before


def test_a_link_takes_any_power(open_app):
    frame = npamp.load_example("engel").frame
    expected = npamp.analyze(frame[["income"]], frame["foodexp"], transform=1 / 3, resamples=99)
    app = open_app("your_data", example="engel", transform="1/3", resamples=99)
    assert app.subheader[0].value == expected.headline(size=False)
    app = open_app("your_data", example="engel", transform="1/0", resamples=99)
    assert "link was ignored" in app.warning[0].value


def test_undo_leaves_the_visitors_own_logarithm(open_app, control, saved, upload):
    link = {"example": "grunfeld", "logs": "value,capital", "applied": "logs", "resamples": 99}
    app = open_app("your_data", **link, own_logs="value")
    reloaded = open_app("your_data", **app.query_params)
    loaded = upload(saved[-1], name="s.json", box="Load settings", example="grunfeld")
    for each in (reloaded, loaded):
        control(each, "Undo").click().run()
        assert control(each, "Take the logarithm of").value == ["value"]


def test_powers_stay_with_their_table(upload, firms, planted, saved, control):
    app = upload(firms, powers=2)
    control(app, "Leave out").set_value(["w"]).run()
    settings = saved[-1]
    assert upload(planted, app).slider(key="powers").value == 1
    upload(settings, app, "s.json", box="Load settings", accept=False)
    assert upload(firms, app, accept=False).slider(key="powers").value == 2


def test_the_report_keeps_the_intervals_after_a_remedy(upload, firms, control, monkeypatch):
    reports = []
    monkeypatch.setattr(answer, "report_downloads", lambda report, _: reports.append(report))
    frame = firms[["size"]].assign(y=firms["y"] ** 4)
    app = upload(frame[:4], upload(frame), "new.csv", box="Upload new rows")
    control(app, "Take the logarithm of the response").click().run()
    assert "log(y)" in app.subheader[0].value
    assert "90% prediction intervals" in reports[-1]()


def test_a_response_and_its_predictions_are_enough(upload, planted, control):
    frame = pd.DataFrame({"guess": planted["driver"], "y": planted["y"] - 2 * planted["trend"]})
    app = upload(frame.assign(y=frame["y"] + frame["guess"]))
    control(app, "Predictions").set_value("guess").run()
    assert "uneven (p = 0.01)" in app.subheader[0].value


def test_the_row_that_is_shown_holds_its_count(upload, control):
    rng = np.random.default_rng(0)
    frame = pd.DataFrame({"x": rng.normal(size=80), "y": rng.poisson(5, 80)})
    frame.loc[7:9] = [10, 0], [11, 30], [9, 3]
    app = upload(frame)
    control(app, "Family").set_value("poisson").run()
    shown = next(each.value for each in app.dataframe if "Column" in each.value)
    assert shown.set_index("Column")["Value"].astype(float).to_dict() == {"y": 0, "x": 10}


def test_a_yes_or_no_response_can_be_chosen(upload, control):
    rng = np.random.default_rng(0)
    frame = pd.DataFrame({"arm": rng.choice([*"abc"], 90), "ill": rng.choice(["yes", "no"], 90)})
    app = upload(frame, accept=False)
    control(app, "Response").set_value("ill")
    control(app, "Family").set_value("binomial").run()
    expected = npamp.analyze(frame[["arm"]], frame["ill"], family="binomial", resamples=99)
    assert expected.conclusion == "binary"
    assert app.subheader[0].value == expected.headline(size=False)
