import numpy as np
import pandas as pd
import pytest

import npamp_core as npamp

SCENARIO = npamp.Scenario.sparse(n=80, p=60)


def traces(figure):
    return {trace.name: trace for trace in figure.data}


@pytest.fixture(scope="module")
def amp():
    return npamp.amp_test(*SCENARIO.sample(0), resamples=39)


@pytest.mark.parametrize("test", [npamp.amp_test, npamp.score_test])
def test_the_map_and_the_qq_plot_draw_the_results_numbers(test):
    result = test(*SCENARIO.sample(0), resamples=0)
    dots = [trace for trace in result.plot().data if trace.mode == "markers"]
    heights = dict(pair for trace in dots for pair in zip(trace.x, trace.y, strict=True))
    assert [heights[j + 1] for j in range(60)] == pytest.approx(-np.log10(result.pvalue))
    assert traces(result.plot("qq"))["T"].y[-1] == result.statistic.max()
    ringed = traces(result.plot(scenario=SCENARIO))["true driver"].x
    assert list(ringed) == list(SCENARIO.drivers + 1)


def test_the_trace_gains_state_evolution_from_a_scenario(amp):
    assert traces(amp.plot("trace"))["τ = 0.8"].y[0] == amp.fits[1].trace.noise_level[0]
    assert "state evolution, τ = 0.8" in traces(amp.plot("trace", scenario=SCENARIO))


def test_the_slopes_plot_draws_the_table(amp):
    table, drawn = amp.slopes("x5"), traces(amp.plot("slopes", "x5"))
    assert list(drawn["slope"].y) == table["slope"].tolist()
    assert list(drawn["95% band"].y[: len(table)]) == table["low"].tolist()
    assert amp.strongest in amp.plot("slopes").layout.title.text


def test_a_users_name_stays_text_in_the_title():
    X, y = SCENARIO.sample(0)
    X = pd.DataFrame(X).add_prefix("v").rename(columns={"v0": "<b>$a$"})
    title = npamp.amp_test(X, y, resamples=0).plot("slopes", "<b>$a$").layout.title.text
    assert "&lt;b&gt;&#36;a&#36;" in title


def test_a_plot_that_a_result_lacks_is_refused(amp):
    score = npamp.score_test(*SCENARIO.sample(0), resamples=0)
    for call, cause in (
        (lambda: score.plot("trace"), '"map", "qq"'),
        (lambda: amp.plot("map", "x1"), "not of one covariate"),
        (lambda: amp.plot(scenario=npamp.Scenario.sparse()), "500 covariates"),
    ):
        with pytest.raises(npamp.InputError, match=cause):
            call()


def test_a_prediction_and_a_study_stand_on_their_curves():
    prediction = npamp.predict_power(SCENARIO, taus=(0.3, 0.9), alpha=2.0).at_level(0.1)
    drawn = traces(prediction.plot())
    here = drawn["Theorem 2"].x.index(1)
    assert drawn["Theorem 2"].y[here] == prediction.theorem2
    assert drawn["Refined theory"].y[here] == prediction.refined
    study = npamp.run_study(SCENARIO, 4, workers=1)
    assert traces(study.plot())["AMP test, simulated"].y == (study.power,)
    constant = npamp.run_study(SCENARIO.with_effect(0), 4, workers=1)
    assert list(traces(constant.plot())["AMP test"].y) == constant.size_by_level()["size"].tolist()
