import json

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf

import npamp_core as npamp
from npamp_ui.views.your_data import settings_file


@pytest.fixture
def firms():
    rng = np.random.default_rng(3)
    frame = pd.DataFrame({"firm": np.repeat(range(20), 6), "year": np.tile(range(2001, 2007), 20)})
    frame[["size", "age", "w"]] = rng.uniform(1, 3, (120, 3))
    frame["y"] = np.exp(0.3 * frame["size"] + 0.2 * rng.normal(size=120))
    return frame


def load_settings(app, text):
    app.sidebar.file_uploader[0].set_value(("mine.json", text.encode(), "application/json")).run()
    assert not app.exception


def test_controls_and_a_formula_give_statsmodels_coefficients(upload, firms, control):
    formula = "np.log(y) ~ np.log(size) * age"
    expected = smf.wls(formula, firms, weights=firms["w"]).fit()
    app = upload(firms, transform="log")
    control(app, "Covariates").set_value(["size", "age"]).run()
    control(app, "Take the logarithm of").set_value(["size"])
    control(app, "Interactions").set_value(["size*age"])
    control(app, "Weights").set_value("w").run()
    np.testing.assert_allclose(app.dataframe[-1].value["SE"], expected.bse)

    control(app, "Or write a formula").set_value("log(y) ~ nope").run()
    assert "nope" in app.error[0].value
    assert "still for the last choice" in app.error[0].value
    control(app, "Or write a formula").set_value(formula).run()
    assert not app.error
    np.testing.assert_allclose(app.dataframe[-1].value["SE"], expected.bse)
    assert not {"covariates", "formula", "logs", "weights"} & set(app.query_params)


def test_a_group_and_a_date_are_offered_and_settings_bring_all_back(
    upload, open_app, firms, control, text_of, monkeypatch
):
    files = []
    monkeypatch.setattr(settings_file, "download", lambda _, make, *__, **___: files.append(make()))
    app = upload(firms, mean="linear", resample_seed=4)
    control(app, 'Cluster by "firm"').click().run()
    control(app, "Test the spread along").set_value(["age"])
    control(app, 'Order by "year"').click().run()
    keywords = {"clusters": "firm", "time": "year", "spread": ["age"], "mean": "linear", "seed": 4}
    expected = npamp.analyze(firms.drop(columns="y"), firms["y"], resamples=99, **keywords)
    assert app.subheader[0].value == expected.headline(size=False)
    assert "clustered by firm; in the order of year" in text_of(app)
    assert not app.info
    saved = files[-1]

    later = open_app("your_data")
    load_settings(later, saved)
    assert "wait for their data" in later.info[0].value
    assert upload(firms, later).subheader[0].value == app.subheader[0].value
    assert json.loads(files[-1]) == json.loads(saved)

    for text, message in ((saved.replace('"firm"', '"plant"'), "plant"), ("{}", "no settings")):
        load_settings(later, text)
        assert message in later.warning[0].value
        assert files[-1] == saved
