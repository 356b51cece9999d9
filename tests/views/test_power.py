import plotly.graph_objects as go
import pytest

from npamp_core import Scenario, predict_power, run_study
from npamp_core.studies.runner import complete
from npamp_core.studies.study_file import to_json
from npamp_core.studies.sweep import sweep, sweep_study

SMALL = {"n": 60, "p": 80, "replications": 10}


@pytest.fixture
def charts(figures):
    """Each plot's traces by name. Building the figure runs Plotly's validation."""
    return lambda app: [{t.name: t for t in go.Figure(figure).data} for figure in figures(app)]


def press(app, label, slot="power-study"):
    next(button for button in app.button if button.label == label).click().run()
    assert app.session_state["_jobs"].jobs[slot].wait(120)
    app.run()
    assert not app.exception
    assert not app.error


def test_theory_shows_at_once_and_a_study_adds_the_librarys_points(open_app, charts):
    app, scenario = open_app("power", test="both", **SMALL), Scenario.sparse(60, 80)
    (power,) = charts(app)
    predicted = predict_power(scenario)
    assert power["Refined theory"].x[8] == 1
    assert power["Refined theory"].y[8] == predicted.refined
    assert power["Theorem 2"].y[8] == predicted.theorem2
    assert len(power) == 2
    press(app, "Simulate")
    press(app, "Add 10 more")
    app.session_state["level"] = 0.1
    power, size = charts(app.run())
    expected = run_study(scenario, 20, test="both", level=0.1).tests
    assert power["AMP test, simulated"].y[4] == expected["amp"].power
    assert power["Score test, simulated"].y[4] == expected["score"].power
    assert len(size) == 5

    app.slider(key="sparsity").set_value(9).run()
    assert len(charts(app)[0]) == 2, "points of other settings must not stand on this theory"
    next(button for button in app.button if button.label == "Show it").click().run()
    assert app.slider(key="sparsity").value == 5
    assert len(charts(app)[0]) == 4


@pytest.mark.parametrize("axis", ["sparsity", "n"])
def test_each_axis_gives_the_expected_trend(open_app, charts, axis):
    refined = charts(open_app("power", axis=axis, **SMALL))[0]["Refined theory"].y
    assert (refined[-1] > refined[0]) == (axis == "n")


def test_best_levels_and_planning(open_app, charts):
    assert any("Best: " in str(name) for name in charts(open_app("power", show="levels"))[0])
    rows = int(open_app("power", show="plan", power=0.5).metric[0].value)
    assert predict_power(Scenario.sparse().with_rows(rows)).refined == pytest.approx(0.5, abs=0.02)
    assert "nothing to find" in open_app("power", show="plan", gamma=0).info[0].value


def test_a_link_cannot_ask_for_a_huge_study(open_app):
    app = open_app("power", n=1000, p=2000, replications=10**9, test="both")
    assert "replications" in app.warning[0].value
    app.number_input(key="replications").set_value(2000).run()
    assert app.button(key="start-power-study").disabled


def test_a_saved_study_opens_and_outlasts_a_bad_file(open_app, charts):

    points = sweep("sparsity", {"n": 60, "p": 80, "sparsity": 2}, 1.0)[:3]
    study = complete(sweep_study(points, 5, "amp", (0.3, 0.7), "fresh", 0))
    app = open_app("power", show="saved")
    app.file_uploader[0].set_value(("*a*.json", to_json(study).encode(), "text/plain")).run()
    app.file_uploader[0].set_value(("b.json", b"\x80\x04pickle", "text/plain")).run()
    assert "not a study file" in app.error[0].value
    assert any(text.value.startswith(r"\*a\*") for text in app.markdown)
    power = charts(app)[0]
    assert power["AMP test, simulated"].y == tuple(cell.power().value for cell in study.cells)
    assert power["Refined theory"].y[0] == predict_power(points[0].truth, taus=(0.3, 0.7)).refined


def test_the_paper_page_computes_a_table_beside_the_published_one(open_app, charts):
    app = open_app("paper", exhibit="table2", replications=10)
    assert app.dataframe[0].value.loc[0, ["Power: paper", "Power: now"]].tolist() == ["0.24", ""]
    press(app, "Compute", "paper-study")
    expected = run_study(Scenario.sparse(), 10, taus=(0.6, 0.8), design="fixed").power
    assert app.dataframe[0].value.loc[0, "Power: now"] == f"{expected:.3f}"
    assert charts(app)[0]["Computed now"].y[0] == expected


def test_the_paper_page_draws_figure_one(open_app, charts):
    panels = charts(open_app("paper", exhibit="figure1"))
    assert len({repr(panel["T"].y) for panel in panels}) == 6
