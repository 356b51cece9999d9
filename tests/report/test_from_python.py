"""Plots, the report and the notebook, without the app."""

import os
from pathlib import Path

import numpy as np
import plotly.graph_objects as go
import pytest

import npamp_core as npamp
from npamp_core.report.analysis_view import why_it_differs
from npamp_core.report.answer_view import PLOTS

ROOT = Path(__file__).parents[2]


@pytest.fixture(scope="module")
def arched():
    rng = np.random.default_rng(0)
    X, errors = rng.normal(size=(300, 6)), rng.normal(size=300)
    X[150:, 1], errors[150:] = -X[:150, 1], -errors[:150]  # so that the spread has no slope at all
    return npamp.analyze(X, X[:, 0] + np.exp(-(X[:, 1] ** 2) / 2) * errors, resamples=39)


@pytest.mark.parametrize("kind", PLOTS)
def test_each_kind_is_a_plotly_figure_with_a_title(arched, kind):
    figure = arched.plot(kind)
    assert isinstance(figure, go.Figure)
    assert figure.data
    assert figure.layout.title.text


def test_the_plot_draws_the_two_figures_of_the_answer(arched):
    group = arched.driver_groups()[0]
    (compared,) = [trace for trace in arched.plot().data if trace.name == "Compared"]
    assert set(compared.y) == {group.noisy_sd, group.quiet_sd, None}
    np.testing.assert_array_equal(arched.plot("residuals", "x3").data[0].y, arched.residuals)
    for arguments, cause in ((["histogram"], "Choose one of"), (["residuals", "z"], 'named "z"')):
        with pytest.raises(npamp.InputError, match=cause):
            arched.plot(*arguments)


def test_one_line_says_why_the_papers_test_misses_an_arch(arched):
    assert "x2" not in arched.drivers("amp")
    assert why_it_differs(arched).endswith("it sees only a steady rise or fall.")


def test_the_report_opens_on_the_answer_and_two_plots(arched, tmp_path):
    html = arched.report(tmp_path / "report.html").read_text(encoding="utf-8")
    first_screen = html[html.index("<body>") : html.index("<details>")]
    assert "are uneven" in first_screen
    assert first_screen.count("<figure>") == 2
    assert "Residuals against x2" in first_screen
    assert all(choice.name.lower() in html.lower() for choice in arched.plan)
    with pytest.raises(npamp.InputError, match="folder that exists"):
        arched.report(tmp_path / "absent" / "report.html")


def test_a_wide_report_shows_the_papers_test_first(tmp_path):
    result = npamp.analyze(*npamp.Scenario.sparse(60, 80).sample(0), resamples=19)
    html = result.report(tmp_path / "report.html").read_text(encoding="utf-8")
    assert html.index("<section><h2>AMP test") < html.index("<details>")


def test_the_example_notebook_runs(tmp_path, monkeypatch):
    nbclient, nbformat = (pytest.importorskip(name) for name in ("nbclient", "nbformat"))
    monkeypatch.setenv("PYTHONPATH", str(ROOT), prepend=os.pathsep)
    notebook = nbformat.read(ROOT / "examples" / "engel.ipynb", as_version=4)
    nbclient.execute(notebook, cwd=str(tmp_path), timeout=300)
    outputs = {cell.source.splitlines()[-1]: cell.get("outputs") for cell in notebook.cells}
    answer, *_, plot = (output.data for output in outputs["result"] if "data" in output)
    assert "are uneven" in answer["text/html"]
    assert "application/vnd.plotly.v1+json" in plot
    assert "<table>" in outputs["result.classical"][0].data["text/html"]
    assert (tmp_path / "engel-report.html").exists()
