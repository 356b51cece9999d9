import os
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from statsmodels.stats.diagnostic import het_breuschpagan

import npamp_core as npamp
from npamp_ui.views.your_data import page
from npamp_ui.views.your_data.results import answer, papers_test


def unfold(app, part, *names):
    """AppTest forgets an opened part or fold after each run."""
    app.session_state["part"] = part
    for name in names:
        app.session_state[f"fold-{name}"] = True
    return app.run()


def test_an_upload_gets_the_librarys_answer_in_order(upload, planted, text_of, figures):
    app, X, y = upload(planted), planted.drop(columns="y"), planted["y"]
    expected, text = npamp.analyze(X, y, resamples=99), text_of(app)
    assert expected.rejects
    assert app.subheader[0].value == expected.headline(size=False)
    places = [text.index(words) for words in expected.summary().splitlines()[1:]]
    assert places == sorted(places)
    assert [figure["layout"]["xaxis"]["title"]["text"] for figure in figures(app)] == ["driver"]

    fit = sm.OLS(y, sm.add_constant(X)).fit(cov_type="HC3")
    np.testing.assert_allclose(app.dataframe[-1].value["Robust SE"], fit.bse)

    unfold(app, "The paper's test")
    assert len(figures(app)) == 6
    assert "chance gives" not in text_of(app)  # of eight covariates
    by_name = app.dataframe[-1].value.set_index("covariate").loc[list(expected.amp.names)]
    np.testing.assert_allclose(by_name["pvalue"], expected.amp.pvalue)

    unfold(app, "Details", "classical")
    koenker = het_breuschpagan(fit.resid, fit.model.exog)[0]
    assert f"{koenker:.2f}" in app.table[-1].value["Statistic"].tolist()


def test_a_curve_that_explains_the_residuals_is_no_clean_bill(upload, planted, text_of):
    errors = np.random.default_rng(1).normal(size=len(planted))
    app = upload(planted.assign(y=planted["trend"] ** 2 + errors))
    assert "may be the model and not the noise" in app.subheader[0].value
    assert "Use robust standard errors" in text_of(app)


def test_the_verdict_stands_before_the_rest_is_ready(upload, planted, monkeypatch, caplog):
    monkeypatch.setattr(answer, "_measure", lambda *_: 1 / 0)
    app = upload(planted)
    assert 'The errors of "y" are uneven' in app.subheader[0].value
    assert "Your choices are kept" in app.error[0].value
    assert "ZeroDivisionError" in caplog.text


def test_cosmetic_changes_and_a_change_of_page_fit_nothing_again(upload, planted, monkeypatch):
    app = upload(planted[["driver", "y"]])
    monkeypatch.setattr(page, "analyze_selection", None)
    app.session_state["level"] = 0.1
    app.button_group(key="shown").set_value("score").run()
    app.switch_page("pages/many.py").run().switch_page("pages/your_data.py").run()
    assert not app.error
    assert "at the 10% level" in app.subheader[0].value


def test_one_edited_cell_is_a_new_analysis(upload, planted):
    frame = planted[["driver", "y"]].copy()
    app = upload(frame)
    before = app.dataframe[-1].value
    frame.loc[17, "y"] += 3
    assert not upload(frame, app).dataframe[-1].value.equals(before)


def test_bad_levels_give_a_message_and_keep_the_data(upload, planted):
    app = upload(planted[["driver", "y"]])
    for levels, message in (("0.5 0.5", "equal"), ("0.2, 1.5", "between 0 and 1"), ("low", "low")):
        assert message in app.text_input(key="expectiles").set_value(levels).run().error[0].value
    app.text_input(key="expectiles").set_value("").run()
    assert 'The errors of "y" are uneven' in app.subheader[0].value


def test_a_link_made_after_an_upload_opens_without_complaint(open_app):
    app = open_app("your_data", shown="amp", view="mse", powers=2, data="upload", transform="log")
    assert not app.warning
    assert "upload it again" in app.info[0].value


def test_the_papers_growth_analysis_explains_its_terms(open_app, figures, text_of):
    if not Path(os.environ["NPAMP_DATA"], "GrowthData.csv").exists():
        pytest.skip("The growth data is not in the NPAMP_DATA folder.")
    app = open_app("your_data", example="growth", preset="growth")
    assert "no evidence" in app.subheader[0].value
    for words in ("244 covariates", "With these 90 rows", "An expectile is"):
        assert words in text_of(app)
    assert app.table[-1].value.shape == (4, 5)
    assert "heatmap" in {trace["type"] for figure in figures(app) for trace in figure["data"]}


def test_a_covariate_past_the_end_of_the_menu_is_found_by_name(
    upload, planted, monkeypatch, text_of
):
    monkeypatch.setattr(papers_test, "_LONGEST_MENU", 2)
    app = unfold(upload(planted), "The paper's test")
    assert len(app.selectbox(key="residuals-against").options) == 3

    def type_name(name):
        menu = app.selectbox(key="residuals-against")
        menu.options.append(name)  # AppTest can only choose what is listed
        menu.set_value(name)
        return unfold(app, "The paper's test")

    assert "Residuals against f*" in text_of(type_name("f"))
    assert "nope" in type_name("nope").toast[0].value


def test_a_curved_mean_is_named_and_its_warning_has_the_button(upload, control, text_of):
    rng = np.random.default_rng(1)
    frame = pd.DataFrame(rng.normal(size=(200, 2)), columns=["a", "b"])
    frame["y"] = 2 * frame["a"] ** 2 + rng.normal(size=200)
    app = upload(frame)
    control(app, "The mean").set_value("linear").run()
    assert 'The errors of "y" are uneven' in app.subheader[0].value
    assert "The residuals bend" in app.warning[0].value
    control(app, "Let the mean bend").click().run()
    assert "are uneven (p = 0.01), but the cause" in app.subheader[0].value
    assert not app.warning


def test_one_click_gives_the_p_value_that_the_advice_promised(upload, control, text_of):
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(rng.normal(size=(200, 2)), columns=["a", "b"])
    frame["y"] = np.exp(0.5 * frame["a"] + 0.2 * rng.normal(size=200))
    app = upload(frame)
    tried = npamp.analyze(frame[["a", "b"]], frame["y"], resamples=99).advice()
    promised = {advice.kind: f"p = {advice.pvalue:.3g}" for advice in tried}
    assert all(words in text_of(app) for words in promised.values())

    control(app, "Use these weights").click().run()
    assert promised["weights"] in app.subheader[0].value
    for words in ("Applied: weights from", "guide only", "Weighted least squares"):
        assert words in text_of(app)
    control(app, "Undo").click().run()
    control(app, "Or write a formula").set_value("y ~ a + b").run()
    control(app, "Take the logarithm of the response").click().run()
    assert promised["log"] in app.subheader[0].value
    assert control(app, "Or write a formula").value == "log(y) ~ a + b"
    assert control(control(app, "Undo").click().run(), "Or write a formula").value == "y ~ a + b"


def test_a_remedy_that_would_leave_a_misfit_has_no_button(upload, text_of):
    rng = np.random.default_rng(0)
    x = rng.uniform(0, 2, 300)
    app = upload(pd.DataFrame({"x": x, "y": np.exp(x**2 + 0.2 * rng.normal(size=300))}))
    assert "With the logarithm of the response, the errors are still uneven" in text_of(app)
    assert not any("logarithm" in button.label for button in app.button)


def test_the_variance_model_takes_the_drivers_or_the_visitors_terms(upload, planted, control):
    app = unfold(upload(planted), "What to do", "variance")
    result = npamp.analyze(planted.drop(columns="y"), planted["y"], resamples=19)
    np.testing.assert_allclose(
        app.dataframe[-2].value["Estimate"], result.variance_model().estimates
    )

    def with_terms(terms):
        control(app, "Terms of the standard deviation's logarithm").set_value(terms)
        return unfold(app, "What to do", "variance")

    terms = with_terms("driver + trend").dataframe[-2].value["Term"]
    assert terms.tolist() == ["Intercept", "driver", "trend"]
    assert "drivr" in with_terms("drivr").error[0].value


def test_wide_data_opens_on_the_papers_test(upload, figures):
    X, y = npamp.Scenario.sparse(50, 60).sample(0)
    app = upload(pd.DataFrame(X).add_prefix("x").assign(y=y))
    assert next(tab.label for tab in app.tabs if tab.label in answer.PARTS) == "The paper's test"
    assert len(figures(app)) >= 4


def test_a_link_carries_a_remedys_caution(open_app, control, text_of):
    link = {"example": "engel", "resamples": "99", "transform": "log"}
    assert "Applied" not in text_of(open_app("your_data", **link))
    app = open_app("your_data", **link, applied="log")
    assert "Applied: the logarithm of the response" in text_of(app)
    assert "report the first test too" in text_of(app)
    assert app.query_params["applied"] in ("log", ["log"])
    control(app, "Undo").click().run()
    assert not {"applied", "transform"} & set(app.query_params)
    assert "applied=cube" in open_app("your_data", **link, applied="cube").warning[0].value
