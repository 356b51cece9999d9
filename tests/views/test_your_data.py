import os
from pathlib import Path

import numpy as np
import pytest

import npamp_core as npamp
from npamp_ui.views.your_data import page as your_data_page


@pytest.fixture
def upload(open_app):
    def run(frame, **link):
        app = open_app("your_data", **link)
        file = ("table.csv", frame.to_csv(index=False).encode(), "text/csv")
        app.file_uploader[0].set_value(file).run()
        assert not app.exception
        return app

    return run


def text_of(app):
    return "\n".join(element.value for element in (*app.subheader, *app.markdown, *app.caption))


def test_an_upload_gets_the_librarys_verdict_and_both_lists(upload, planted):
    app = upload(planted)
    expected = npamp.analyze(planted.drop(columns="y"), planted["y"])
    assert expected.rejects
    assert app.subheader[0].value == expected.headline()
    for words in ("Each covariate alone", "given the others", "chance gives"):
        assert words in text_of(app)
    assert text_of(app).count("The spread grows with driver") == 2
    assert "Breusch-Pagan" in app.table[1].value.iloc[0, 0]
    assert "What to do next" in [each.label for each in (*app.expander, *app.status)]
    table = app.dataframe[-1].value.set_index("covariate")
    assert table.index[0] == "driver"
    np.testing.assert_allclose(
        table.loc[list(expected.score.names), "pvalue"], expected.score.pvalue
    )


def test_cosmetic_changes_and_a_change_of_page_fit_nothing_again(upload, planted, monkeypatch):
    app = upload(planted, powers=2)
    monkeypatch.setattr(your_data_page, "analyze", None)
    app.session_state["level"] = 0.01
    app.selectbox(key="shown").set_value("amp").run()
    app.selectbox(key="residuals-against").set_value(0).run()
    app.switch_page("pages/paper.py").run().switch_page("pages/your_data.py").run()
    assert not app.error
    assert "at the 1% level" in app.subheader[0].value
    assert "Residuals against trend" in text_of(app)


def test_one_edited_cell_is_a_new_analysis(upload, planted):
    app = upload(planted)
    before = app.dataframe[-1].value
    planted.loc[17, "y"] += 3
    app.file_uploader[0].set_value(("table.csv", planted.to_csv(index=False).encode(), "text/csv"))
    assert not app.run().dataframe[-1].value.equals(before)


@pytest.mark.parametrize(
    ("levels", "message"), [("0.5 0.5", "equal"), ("0.2, 1.5", "between 0 and 1"), ("low", "low")]
)
def test_bad_levels_give_a_message_and_keep_the_data(upload, planted, levels, message):
    app = upload(planted)
    app.text_input(key="expectiles").set_value(levels).run()
    assert message in app.error[0].value
    assert (
        "There is evidence"
        in app.text_input(key="expectiles").set_value("").run().subheader[0].value
    )


def test_a_link_made_after_an_upload_opens_without_complaint(open_app):
    assert not open_app("your_data", shown="amp", view="mse", powers=2).warning


def test_the_papers_growth_analysis_finds_no_evidence(open_app, figures):
    if not Path(os.environ["NPAMP_DATA"], "GrowthData.csv").exists():
        pytest.skip("The growth data is not in the NPAMP_DATA folder.")
    app = open_app("your_data", example="growth", preset="growth", resamples=99)
    assert "no evidence" in app.subheader[0].value
    assert "244 covariates" in text_of(app)
    assert app.table[-1].value.shape == (4, 5)
    assert "heatmap" in {trace["type"] for figure in figures(app) for trace in figure["data"]}


def test_a_fault_of_ours_shows_no_traceback(upload, planted, monkeypatch, caplog):
    monkeypatch.setattr(your_data_page, "analyze", lambda *args, **keywords: 1 / 0)
    app = upload(planted)
    assert "Your choices are kept" in app.error[0].value
    assert "ZeroDivisionError" in caplog.text


def test_a_covariate_past_the_end_of_the_menu_is_found_by_name(upload, planted, monkeypatch):
    monkeypatch.setattr(your_data_page, "_LONGEST_MENU", 2)
    app = upload(planted)
    assert len(app.selectbox(key="residuals-against").options) == 3

    def type_name(name):
        menu = app.selectbox(key="residuals-against")
        menu.options.append(name)  # AppTest can only choose what is listed
        return menu.set_value(name).run()

    assert "Residuals against f*" in text_of(type_name("f"))
    assert "nope" in type_name("nope").toast[0].value
