"""Explore's verdict: all that Your data runs, on a sample of any shape."""

from dataclasses import dataclass, replace
from functools import partial

import streamlit as st
from streamlit.delta_generator import DeltaGenerator

from npamp_core.arrays import Progress
from npamp_core.report.shaped_view import JudgedSample
from npamp_core.scenarios.shaped import ShapedScenario
from npamp_core.scenarios.shapes import BENDS, SHAPES
from npamp_core.verdict.analyze import analyze
from npamp_ui.shell import jobs, start_up
from npamp_ui.shell.text import plain, show_list
from npamp_ui.widgets import controls
from npamp_ui.widgets.charts import show_chart
from npamp_ui.widgets.display import report_downloads, show_verdict
from npamp_ui.widgets.scenario_controls import Experiment, experiment_controls, gamma_control


@dataclass(frozen=True)
class Shapes:
    """The controls' values, under their names in links. The defaults are the paper's model."""

    shape: str = "paper"
    bend: str = "none"
    flexible: bool = True


def ask(row: DeltaGenerator) -> tuple[Experiment, Shapes]:
    """Draw the controls: the fit's in `row`, and the truth's under it."""
    with row:
        flexible = controls.toggle(
            "flexible",
            "Let the fit bend",
            Shapes.flexible,
            help="On: the fitted mean bends where the data demand it. Off: it stays linear.",
        )
    with st.container(horizontal=True, vertical_alignment="bottom", key="beside-the-plot-shapes"):
        shape = controls.choice(
            "shape",
            "Shape of the spread",
            {key: shape.label for key, shape in SHAPES.items()},
            Shapes.shape,
            help="How the errors' spread varies. The slider sets how strongly.",
        )
        bend = controls.choice(
            "bend",
            "Shape of the mean",
            {key: bend.label for key, bend in BENDS.items()},
            Shapes.bend,
            help="What is added to the linear mean. To see a bend pass for uneven spread, bring "
            "the slider to 0 and keep the fit from bending.",
        )
        gamma = gamma_control()
    shapes = Shapes(shape, bend, flexible)
    more = {name: (value, getattr(Shapes, name)) for name, value in vars(shapes).items()}
    return experiment_controls(gamma, more, papers_spread=shape == "paper"), shapes


def show_judged_sample(experiment: Experiment, shapes: Shapes, answer: DeltaGenerator) -> None:
    base = replace(experiment, gamma=1.0)
    scenario = ShapedScenario(base.scenario(), shapes.shape, shapes.bend, experiment.gamma)
    key = scenario, experiment.seed, experiment.taus, shapes.flexible
    start_up.wait_for_kernels()
    judged = jobs.compute("explore-verdict", key, partial(_judge, *key))
    analysis = judged.analysis.at_level(experiment.level)
    judged = replace(judged, analysis=analysis)
    with answer, show_verdict(judged.headline(), analysis.rejects):
        st.markdown(plain(judged.details()))
    places = st.columns([3, 2], gap="medium")
    looks, *truths = judged.charts()
    with places[0]:
        show_chart(looks, "looks")
        for check in analysis.checks:
            st.warning(plain(check.message))
    with places[1]:
        for number, chart in enumerate(truths):
            show_chart(chart, f"truth-{number}")
    with st.expander(f"Notes on this run ({len(analysis.notes)})"):
        show_list(analysis.notes)
    keywords = base.scenario_keywords()
    report_downloads(lambda: judged.report(keywords).to_html(), partial(judged.script, keywords))


def _judge(
    scenario: ShapedScenario,
    seed: int,
    taus: tuple[float, float],
    flexible: bool,
    progress: Progress,
) -> JudgedSample:
    sample, mean = scenario.draw(seed), "flexible" if flexible else "linear"
    analysis = analyze(sample.X, sample.y, mean=mean, pairs=[taus], progress=progress)
    return JudgedSample(scenario, seed, sample, analysis)
