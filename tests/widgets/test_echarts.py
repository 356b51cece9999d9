import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import npamp_core as npamp
from npamp_core.report.figures import style
from npamp_core.report.figures.fits import VIEWS
from npamp_core.report.figures.statistics import pairs_map
from npamp_core.report.trial_view import Trial
from npamp_ui.widgets.echarts import option


@pytest.fixture(scope="module", params=[20, 1200])
def trial(request):
    scenario = npamp.Scenario.sparse(n=100, p=request.param)
    return Trial.run(scenario, 0, {"amp": (0.2, 0.8)})


def test_every_plot_on_explore_keeps_its_points_and_titles(trial):
    charts = [trial.map_chart("amp"), trial.qq_chart("amp"), trial.error_chart(3)]
    for chart in charts + [trial.fit_chart(view, True) for view in VIEWS]:
        drawn = json.loads(json.dumps(option(chart.spec), allow_nan=False))
        for trace, series in zip(chart.figure.data, drawn["series"], strict=False):
            points = np.array([point[:2] for point in series["data"]], float).reshape(-1, 2)
            np.testing.assert_array_equal(points.T, np.array([trace.x, trace.y], float))
        assert len(drawn["series"]) >= len(chart.figure.data)
        assert drawn["xAxis"]["name"] == chart.figure.layout.xaxis.title.text
        assert drawn["yAxis"]["name"] == chart.figure.layout.yaxis.title.text


def test_a_pvalues_label_stands_at_its_height():
    trial = Trial.run(npamp.Scenario.sparse(), 0, {"amp": (0.2, 0.8)})
    labels = option(trial.map_chart("amp").spec)["series"][-1]["data"]
    heights = {label["name"]: label["value"][1] for label in labels}
    assert {"1": 0, "0.01": 2, "10⁻⁴": 4}.items() <= heights.items()


def test_a_tooltip_is_plain_text_with_its_covariates_numbers(trial):
    result, spec = trial.results["amp"], trial.map_chart("amp").spec
    tips = {p[0]: p[2] for s in option(spec)["series"] if not s["silent"] for p in s["data"]}
    j = result.pvalue.argmin()
    assert tips[j + 1].split("\n")[:2] == [f"x{j + 1}", f"T = {result.statistic[j]:.2f}"]


def test_each_line_has_its_own_entry_in_the_legend(trial):
    drawn = option(trial.fit_chart("noise", True).spec)
    entries = [entry["name"] for entry in drawn["legend"]["data"]]
    assert entries == [series["name"] for series in drawn["series"]]
    looks = {str(series["lineStyle"]) for series in drawn["series"]}
    assert len(set(entries)) == len(looks) == 6


@settings(max_examples=60, derandomize=True, deadline=None)
@given(st.lists(st.floats(-1e12, 1e12) | st.sampled_from([np.nan, np.inf, None]), min_size=1))
def test_any_values_lie_inside_the_axes_and_missing_ones_leave_gaps(values):
    trace = style.line(list(range(len(values))), values, "y", style.BLUE)
    drawn = json.loads(json.dumps(option(style.figure([trace], "x", "y")), allow_nan=False))
    axis = drawn["yAxis"]
    assert axis["min"] < axis["max"]
    for value, point in zip(values, drawn["series"][0]["data"], strict=True):
        if value is None or not np.isfinite(value):
            assert point == [None, None]
        else:
            assert axis["min"] <= point[1] == value <= axis["max"]


def test_what_cannot_be_translated_is_refused(trial):
    with pytest.raises(NotImplementedError):
        option(pairs_map({(0.2, 0.8): trial.results["amp"]}, 0.05).spec)
