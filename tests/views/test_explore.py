import gc
import subprocess
import sys
import weakref

import pytest
import streamlit as st

import npamp_core as npamp
from npamp_core.report.figures.fits import VIEWS
from npamp_core.report.trial_view import Trial
from npamp_core.scenarios.presets import PRESETS
from npamp_ui.widgets import controls
from npamp_ui.widgets.scenario_controls import Experiment


def address(app):
    return {name: "".join(value) for name, value in app.query_params.items()}


def test_the_landing_page_shows_the_librarys_result(open_app, options):
    scenario = npamp.Scenario.sparse()
    flagged = npamp.amp_test(*scenario.sample(0), resamples=0).pvalue <= 0.05
    hits = flagged[scenario.drivers].sum()
    app = open_app()
    assert f"flags {hits} of the 5 true drivers" in app.subheader[0].value
    assert any(f"flags {flagged.sum() - hits} of the 495" in text.value for text in app.markdown)
    names = {entry["name"] for option in options(app) for entry in option["legend"]["data"]}
    assert {"true driver", "95% band", "state evolution, τ = 0.8", "adjusted", "p = 0.05"} <= names


def test_a_link_sets_the_controls_and_the_address_holds_them_all(open_app):
    app = open_app(n=123, errors="t3", taus="0.1,0.7", level=0.01)
    assert not app.warning
    assert (app.slider(key="n").value, app.slider(key="taus").value) == (123, (0.1, 0.7))
    app.slider(key="rho").set_value(0.3).run()
    assert set(vars(Experiment())) <= set(address(app))
    assert {"errors": "t3", "rho": "0.3", "level": "0.01"}.items() <= address(app).items()


def test_a_link_names_the_covariate_and_the_paper_keeps_its_own_seed(open_app, options):
    app = open_app(n=60, p=80, seed=4, picked="x7")
    assert address(app)["picked"] == "x7"
    assert "x7" in [option["xAxis"]["name"] for option in options(app)]
    scenario = npamp.Scenario.sparse(60, 80, seed=4)
    slopes = npamp.amp_test(*scenario.sample(4), resamples=0).slopes("x7")["slope"]
    drawn = {series.get("name"): series for option in options(app) for series in option["series"]}
    assert [point[1] for point in drawn["slope"]["data"]] == pytest.approx(slopes.tolist())
    assert drawn["true"]["data"][3][:2] == pytest.approx([0.5, scenario.beta[6]])
    app.session_state["way"] = "paper"  # too slow for a first look
    assert address(app.switch_page("pages/paper.py").run())["seed"] == "0"
    app.number_input(key="seed").set_value(9).run()
    assert address(app.switch_page("pages/explore.py").run())["seed"] == "4"


def test_the_papers_recursion_is_offered_only_where_it_is_drawn(open_app):
    app = open_app(n=60, p=80)
    assert not app.toggle(key="paper_form").disabled
    assert app.slider(key="rho").set_value(0.6).run().toggle(key="paper_form").disabled


def test_bad_values_in_a_link_are_named_and_the_rest_is_used(open_app):
    bad = {"n": "99999999", "p": "many", "rho": "nan", "errors": "Normal", "taus": "0.5,0.5"}
    app = open_app(**bad, gama=2, seed=7)
    for name, value in (bad | {"gama": 2}).items():
        assert f"{name}={value}" in app.warning[0].value
    assert (app.slider(key="n").value, app.number_input(key="seed").value) == (250, 7)
    assert app.subheader
    assert not app.slider(key="n").set_value(100).run().warning


def test_equal_levels_give_a_message_and_keep_the_choices(open_app):
    app = open_app(n=100)
    app.slider(key="taus").set_value((0.5, 0.5)).run()
    assert not app.exception
    assert "levels are equal" in app.error[0].value
    assert app.slider(key="n").value == 100


def test_presets_give_the_librarys_scenarios_and_reset_undoes_them(open_app):
    app = open_app(seed=3)
    for key, preset in PRESETS.items():
        app.menu_button(key="_preset").set_value(key).run()
        assert preset.title.lower().endswith(app.menu_button(key="_preset").label.lower())
        assert app.session_state["_trial"][1].scenario == preset.scenario(3)
    next(button for button in app.button if button.label == "Reset").click().run()
    assert address(app) == address(open_app())


def test_a_stale_value_that_crosses_a_reset_is_sent_back_to_its_slider(open_app):
    app = open_app(n=100)
    next(button for button in app.button if button.label == "Reset").click().run()
    app.slider(key="n").set_value(100).run()  # as from a browser that has not heard of the reset
    assert app.slider(key="n").proto.set_value
    assert list(app.slider(key="n").proto.value) == [100]
    assert not app.slider(key="n").set_value(110).run().slider(key="n").proto.set_value


def test_a_stale_value_that_arrives_before_the_redraw_does_not_undo_a_reset(open_app, monkeypatch):
    app, prepare = open_app(n=100), controls._prepare

    def after_a_timer(name, *arguments):
        if name == "n":  # Streamlit merges a waiting timer's widget values into a rerun
            st.session_state["n"] = 100
        prepare(name, *arguments)

    monkeypatch.setattr(controls, "_prepare", after_a_timer)
    next(button for button in app.button if button.label == "Reset").click().run()
    assert app.slider(key="n").value == 250


def test_old_samples_are_not_kept(open_app):
    app = open_app(test="both")
    first = weakref.ref(app.session_state["_trial"][1].errors)
    for seed in (1, 2, 3):
        app.number_input(key="seed").set_value(seed).run()
    gc.collect()
    assert first() is None


def test_a_cosmetic_change_fits_nothing_again(open_app, monkeypatch):
    app = open_app()
    monkeypatch.setattr(Trial, "run", None)
    app.session_state["level"] = 0.01
    for view in VIEWS:
        assert not app.selectbox(key="view").set_value(view).run().error
    assert any("At the 1% level" in text.value for text in app.markdown)


@pytest.mark.parametrize(
    "link",
    [
        {"n": 30, "p": 20, "sparsity": 20, "drivers": 20, "gamma": 3, "errors": "lognormal"},
        {"n": 300, "p": 20, "rho": 0.95, "view": "tuning"},
        {"n": 300, "p": 40, "rho": 0.9, "paper_form": 1},
        {"n": 30, "p": 2000, "sparsity": 150, "signal": 20, "paper_form": 1},
        {"sparsity": 0, "signal": 0, "gamma": 0, "taus": "0.05,0.1", "score_levels": 0},
    ],
)
def test_the_corners_of_the_controls_give_a_result(open_app, options, link):
    app = open_app(test="both", **link)
    assert not [message.value for message in (*app.error, *app.warning)]
    assert len(options(app)) == 6
    assert not any("of the 0 " in text.value for text in app.markdown)


@pytest.mark.parametrize(
    "page",
    [
        {},
        {"page": "your_data", "example": "engel"},
        {"page": "power", "n": 40, "p": 20, "replications": 10},
        {"page": "paper", "way": "paper"},  # too slow for a first look
        {"page": "learn"},
    ],
)
def test_every_control_has_a_tooltip_and_every_plot_its_axes(open_app, figures, options, page):
    app = open_app(**page)
    kinds = ("slider", "selectbox", "multiselect", "number_input", "text_input", "toggle", "radio")
    widgets = [w for kind in (*kinds, "button", "button_group", "checkbox") for w in app.get(kind)]
    assert widgets
    assert not app.error
    assert [widget.proto.label for widget in widgets if not widget.proto.help] == []
    for figure in figures(app):
        assert all(figure["layout"][axis]["title"]["text"] for axis in ("xaxis", "yaxis"))
    for option in options(app):
        assert all(option[axis]["name"] for axis in ("xAxis", "yAxis"))


def test_no_figure_holds_what_would_make_plotly_draw_it_twice(open_app, figures):
    app = open_app("learn")
    assert [chart.proto.theme for chart in app.get("plotly_chart")] == [""] * 2
    for figure in figures(app):
        assert figure["layout"].get("template") is None
        assert "bdata" not in str(figure)


def test_the_landing_page_does_not_wait_for_pandas():
    code = "import sys, npamp_ui.views.explore.page; sys.exit('pandas' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


def test_the_puffer_transformation_stands_beside_the_default_on_correlated_columns(open_app):
    assert "puffer" not in [toggle.key for toggle in open_app("explore", n=60, p=80).toggle]
    app = open_app("explore", n=60, p=80, rho=0.8, puffer=1)
    assert not app.error
    assert "and the AMP test after the puffer transformation" in app.subheader[0].value
