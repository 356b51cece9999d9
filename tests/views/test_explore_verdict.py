import pytest

import npamp_core as npamp
from npamp_core.report.shaped_view import JudgedSample
from npamp_core.scenarios.shapes import BENDS, SHAPES
from npamp_ui.views.explore import verdict

SMALL = {"test": "verdict", "n": 200, "p": 20}


def test_the_page_shows_the_librarys_verdict_beside_the_classical_tests(
    open_app, figures, monkeypatch
):
    app = open_app(**SMALL, shape="u")
    X, y = npamp.ShapedScenario(npamp.Scenario.sparse(200, 20), "u").sample(0)
    expected = npamp.analyze(X, y)
    assert f"finds the uneven spread (p = {expected.global_pvalue:.2g})" in app.subheader[0].value
    assert any(f"U-shaped along {expected.looks[0].name}," in text.value for text in app.markdown)
    rows = figures(app)[0]["data"][-1]["text"]
    assert rows[1] == "one covariate, in a U shape"
    assert "For comparison: Breusch-Pagan (Koenker)" in rows
    assert app.slider(key="drivers").disabled
    monkeypatch.setattr(verdict, "analyze", None)
    app.session_state["level"] = 0.001
    assert "no p-value can reach" in app.run().warning[0].value


def test_a_bend_passes_for_spread_only_under_a_linear_fit_and_reset_undoes_it(open_app):
    app = open_app(**SMALL, gamma=0, bend="square", flexible=0)
    assert "false alarm" in app.subheader[0].value
    assert "rightly" in app.toggle(key="flexible").set_value(True).run().subheader[0].value
    next(button for button in app.button if button.label == "Reset").click()
    assert app.run().selectbox(key="bend").value == "none"


@pytest.mark.parametrize(("shape", "bend"), list(zip(SHAPES, [*BENDS, *BENDS], strict=False)))
def test_the_script_repeats_the_verdict_and_the_report_holds_it(shape, bend):
    keywords = {"n": 30, "p": 20, "sparsity": 0 if shape == "u_mean" else 20}
    scenario = npamp.ShapedScenario(npamp.Scenario.sparse(**keywords), shape, bend, 3.0)
    sample = scenario.draw(1)
    judged = JudgedSample(scenario, 1, sample, npamp.analyze(sample.X, sample.y, resamples=19))
    script, again = judged.script(keywords), {}
    exec(script[: script.index("print(")], again)
    assert again["analysis"].parts == judged.analysis.parts
    assert judged.headline() in judged.report(keywords).to_html()
    assert ("spread is constant" in judged.details()) == (shape == "u_mean"), "it has no mean"
