import re

import plotly.graph_objects as go
import pytest
from scipy import stats

from npamp_core import Scenario, analyze, predict_power, run_study
from npamp_core.report.prose.power import rows_sentence
from npamp_core.studies import planning
from npamp_core.studies.paper import paper_study
from npamp_core.studies.real_data import PUBLISHED, flag_counts
from npamp_core.studies.runner import complete
from npamp_core.studies.setups import TESTS
from npamp_core.studies.study_file import to_json
from npamp_core.studies.sweep import sweep, sweep_study
from npamp_core.theory.planning import detectable_effect, rows_needed
from npamp_core.verdict.plan.recipes import PAPER_PAIRS
from npamp_ui.shell.turns import Stopped
from npamp_ui.widgets import study_runs

SMALL = {"n": 60, "p": 80, "replications": 10}


@pytest.fixture
def charts(figures):
    """Each plot's traces by name. Building the figure runs Plotly's validation."""
    return lambda app: [{t.name: t for t in go.Figure(figure).data} for figure in figures(app)]


def finish(app):
    assert all(job.wait(120) for job in app.session_state["_jobs"].values())
    app.run()
    assert not app.exception
    assert not app.error
    return app


def press(app, label):
    finish(next(button for button in app.button if button.label == label).click().run())


def test_a_first_look_starts_unasked_and_more_adds_the_librarys_points(
    open_app, charts, monkeypatch
):
    monkeypatch.setattr(study_runs, "_FIRST_LOOK_MOST", 12)
    app = finish(open_app("power", test="both", n=60, p=20, replications=15))
    scenario, (power, _) = Scenario.sparse(60, 20), charts(app)
    predicted = predict_power(scenario)
    assert power["Refined theory"].x[8] == 1
    assert power["Refined theory"].y[8] == predicted.refined
    assert power["Theorem 2"].y[8] == predicted.theorem2
    assert power["AMP test, simulated"].y[4] == run_study(scenario, 12).power
    press(app, "Simulate more")
    app.number_input(key="replications").set_value(10).run()
    press(app, "Add 10 more")
    app.session_state["level"] = 0.1
    power, size = charts(app.run())
    expected = run_study(scenario, 25, test="both", level=0.1).tests
    assert power["AMP test, simulated"].y[4] == expected["amp"].power
    assert power["Score test, simulated"].y[4] == expected["score"].power
    assert len(size) == 5

    other = charts(finish(app.slider(key="sparsity").set_value(9).run()))[0]
    own_points = run_study(Scenario.sparse(60, 20, 9), 10, level=0.1).power
    assert other["AMP test, simulated"].y[4] == own_points
    back = charts(app.slider(key="sparsity").set_value(5).run())[0]
    assert back["AMP test, simulated"].y == power["AMP test, simulated"].y


def test_a_stopped_extension_keeps_its_target_and_resumes(open_app, monkeypatch):
    def stopped_early(study, on_update, **_):
        on_update(complete(study.with_target(13)).with_target(20))
        raise Stopped

    app = finish(open_app("power", **SMALL))
    with monkeypatch.context() as patch:
        patch.setattr(study_runs, "complete", stopped_early)
        next(button for button in app.button if button.label == "Add 10 more").click().run()
        app.session_state["_jobs"]["power-study"].wait(120)
        app.session_state["_jobs"]["power-study"].stop()
    assert any("Paused: 91 of 140" in text.value for text in finish(app).caption)
    press(app, "Resume")
    assert any("Finished: 140 of 140" in text.value for text in app.caption)


@pytest.mark.parametrize("axis", ["sparsity", "n"])
def test_each_axis_gives_the_expected_trend(open_app, charts, axis):
    refined = charts(open_app("power", axis=axis, **SMALL))[0]["Refined theory"].y
    assert (refined[-1] > refined[0]) == (axis == "n")


def test_best_levels_and_a_plan_without_drivers(open_app, charts):
    assert any("Best: " in str(name) for name in charts(open_app("power", show="levels"))[0])
    assert "nothing to find" in open_app("power", show="plan", gamma=0).info[0].value


def test_planning_gives_the_librarys_plans_and_says_what_else_is_flagged(open_app, monkeypatch):
    monkeypatch.setattr(planning, "_DRIVER_TESTS", 200)
    app = open_app("power", show="plan", growth=20, drivers=5, power=0.4, n=200, p=20, rho=0.6)
    scenario = Scenario.sparse(200, 20, rho=0.6).with_growth(0.2)
    assert app.metric[0].value == str(rows_needed(scenario, 0.4).value)
    assert app.metric[1].value == f"{0.2 * detectable_effect(scenario, 0.4).value:.0%}"
    assert not any("Constant" in option for option in app.get("menu_button")[0].proto.options)
    press(app, "Plan by simulation")
    planned = scenario.with_rows(int(app.metric[2].value))
    simulated = run_study(planned, 100, test="score", seed=1)
    # The search has 200 tests and this check 500: 3 s.e., and the search's own step.
    assert simulated.power == pytest.approx(0.4, abs=0.14)
    said = next(text.value for text in app.markdown if "from its neighbours" in text.value)
    flagged = float(re.search(r"flags ([\d.]+)%", said.replace("\\", ""))[1]) / 100
    assert flagged == pytest.approx(simulated.size, abs=0.07)


def test_a_link_cannot_ask_for_a_huge_study(open_app):
    app = open_app("power", n=1000, p=2000, replications=10**9, test="both")
    assert "replications" in app.warning[0].value
    assert not app.session_state["_jobs"], "nor does one so large start unasked"
    app.number_input(key="replications").set_value(2000).run()
    assert app.button(key="start-power-study").disabled


def upload(app, name, content):
    return app.file_uploader[0].set_value((name, content, "text/plain")).run()


@pytest.mark.parametrize("test", ["amp", "score"])
def test_a_saved_study_opens_whole_goes_on_and_gives_way_to_a_bad_file(open_app, charts, test):
    points = sweep("sparsity", {"n": 60, "p": 80, "sparsity": 2}, 1.0)[:3]
    planned = sweep_study(points, 8, test, (0.3, 0.7), "fresh", 0).at_level(0.01)
    saved = to_json(complete(planned.with_target(5)).with_target(8)).encode()
    app = upload(open_app("power", show="saved", n=100), "*a*.json", saved)
    assert not app.warning
    assert any(text.value.startswith(r"\*a\*") for text in app.caption)
    press(app, "Resume")
    power = charts(app)[0]
    whole = tuple(cell.power().value for cell in complete(planned).cells)
    assert power[f"{TESTS[test]}, simulated"].y == whole
    theory = predict_power(points[0].truth, taus=(0.3, 0.7), level=0.01)
    assert power["Refined theory"].y[0] == theory.refined
    upload(app, "b.json", saved[:-9])
    assert "b.json could not be opened" in app.error[0].value
    assert not charts(app)


def test_a_saved_table_has_its_published_figures_and_the_title_of_its_way(open_app):
    saved = to_json(paper_study([5], seed=3)).encode()
    app = upload(open_app("power", show="saved"), "paper.json", saved)
    assert "u fitted inside AMP" in app.subheader[0].value
    assert app.dataframe[0].value.loc[2, "Size: paper"] == "0.06"
    upload(app, "paper.json", to_json(paper_study([5], "paper")).encode())
    assert "u from an initial fit" in app.subheader[0].value


def test_a_search_that_meets_its_cap_says_so(monkeypatch):
    monkeypatch.setattr(planning, "MOST_ENTRIES", 1600 * planning.FEWEST_REPLICATIONS)
    scenario = Scenario.sparse(40, 20).with_growth(0.01)
    assert rows_sentence(rows_needed(scenario, test="score"))[0] == "More than 80"


def test_the_growth_data_stand_beside_the_published_finding(open_app, growth):
    app = open_app("paper", exhibit="growth")
    counts = app.dataframe[0].value
    assert counts["Paper"].tolist() == counts["Adjusted"].tolist() == [0] * 4
    assert counts["By chance"].tolist() == [12] * 4
    assert counts["Normal p"].between(1, 25).all()


def test_without_the_data_the_finding_stays_and_nothing_is_fetched_unasked(
    open_app, monkeypatch, tmp_path
):
    monkeypatch.setenv("NPAMP_DATA", str(tmp_path))
    app = open_app("paper", exhibit="supermarket")
    assert any("61 products" in text.value for text in app.markdown)
    assert not app.warning
    press(app, "Download and analyse")
    assert "Could not download market.zip" in app.warning[0].value


def test_flags_and_their_overlaps_are_counted_by_the_normal_law(planted):
    X, y = planted.drop(columns="y"), planted["y"]
    analysis = analyze(X, y, pairs=PAPER_PAIRS, resamples=19, level=0.3)
    counts = flag_counts(PUBLISHED["supermarket"], analysis)
    flags = [2 * stats.norm.sf(abs(test.statistic)) <= 0.3 for test in analysis.pairs.values()]
    assert counts["Normal p"].tolist() == [each.sum() for each in flags]
    assert counts["Also at 0.2: normal p"].tolist() == [(each & flags[0]).sum() for each in flags]
    assert counts["Paper"].fillna(-1).tolist() == [61, -1, -1, 43]


def test_the_paper_page_computes_a_table_beside_the_published_one(open_app, charts):
    app = finish(open_app("paper", exhibit="table2", replications=10))
    assert app.dataframe[0].value.loc[0, "Power: paper"] == "0.24"
    theory = predict_power(Scenario.sparse(), taus=(0.6, 0.8)).refined
    assert charts(app)[0]["Theory"].y[0] == pytest.approx(theory)
    expected = run_study(Scenario.sparse(), 10, taus=(0.6, 0.8), design="fixed").power
    assert app.dataframe[0].value.loc[0, "Power: now"] == f"{expected:.3f}"
    assert charts(app)[0]["Computed now"].y[0] == expected


def test_the_paper_page_draws_figure_one(open_app, charts):
    panels = charts(open_app("paper", exhibit="figure1"))
    assert len({repr(panel["T"].y) for panel in panels}) == 6
