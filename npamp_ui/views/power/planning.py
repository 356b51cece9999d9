"""Planning: the rows, and the effect, that a wanted power needs."""

from functools import lru_cache, partial

import pandas as pd
import streamlit as st

from npamp_core.report.prose.headers import for_readers
from npamp_core.report.prose.power import effect_sentence, rows_sentence
from npamp_core.scenarios.scenario import Scenario
from npamp_core.studies.planning import simulated_effect, simulated_rows
from npamp_core.studies.setups import Setup
from npamp_core.theory.planning import detectable_effect, rows_needed
from npamp_core.theory.power import predict_power
from npamp_ui.shell import jobs
from npamp_ui.shell.text import plain
from npamp_ui.widgets import controls, display
from npamp_ui.widgets.scenario_controls import Experiment, experiment_controls, gamma_control

_UNITS = {"percent": "Per cent", "gamma": "The paper's γ"}
_ROWS = "Rows needed", "The least n, with p and the population unchanged."
_EFFECT = "Smallest detectable change", "In the spread, for one standard deviation, at your n."

_prediction = lru_cache(maxsize=32)(predict_power)
_effect_needed = lru_cache(maxsize=32)(detectable_effect)
_rows_needed = lru_cache(maxsize=32)(rows_needed)


def show_planning() -> None:
    experiment, scenario, wanted = _question()
    if not scenario.drivers.size:
        st.info("With γ = 0 there is nothing to find. Raise the heteroscedasticity γ.")
        return
    taus, level = experiment.taus, experiment.level
    st.caption(
        f"Drivers: {scenario.drivers.size} of {scenario.p:,} covariates. Power is the share "
        f"found, with each tested at {100 * level:g}% and no adjustment for testing many."
    )
    amp, score = st.columns(2, border=True)
    with amp:
        st.markdown("**AMP test**, by theory")
        with st.spinner("Searching"):
            rows = _rows_needed(scenario, wanted, taus=taus, level=level)
            effect = _effect_needed(scenario, wanted, taus=taus, level=level)
        _answer(_ROWS, rows_sentence(rows))
        _answer(_EFFECT, effect_sentence(scenario, effect))
        for note in _prediction(scenario, taus=taus).notes:
            st.caption(plain(note))
    _each_driver(scenario, experiment)
    with score:
        st.markdown("**Score test**, by simulation")
        _simulate(Setup(scenario, test="score", level=level, seed=experiment.seed), wanted)


def _question() -> tuple[Experiment, Scenario, float]:
    # A link that plans for a γ need not say so.
    by_gamma = st.query_params.get("show") == "plan" and "gamma" in st.query_params
    with st.container(horizontal=True, vertical_alignment="top", key="beside-the-plot"):
        unit = controls.choice(
            "effect_in",
            "Give the effect in",
            _UNITS,
            "gamma" if by_gamma else "percent",
            style="buttons",
            help="In per cent, all drivers are equally strong. The paper's γ has weak and strong.",
        )
        if unit == "gamma":
            experiment = experiment_controls(gamma_control())
            scenario = experiment.scenario()
        else:
            meaning = "How much the errors' standard deviation grows when a driver rises by one "
            meaning += "standard deviation, in per cent of its value at the driver's mean."
            label = "The spread grows, for one SD, by"
            growth = controls.slider("growth", label, 1, 100, 20, 1, format="%d%%", help=meaning)
            experiment = experiment_controls(Experiment.gamma)
            scenario = experiment.scenario().with_growth(growth / 100)
        aim = "The share of the drivers that you want the test to find, on average."
        wanted = controls.slider("power", "Wanted power", 0.15, 0.95, 0.8, 0.05, help=aim)
    return experiment, scenario, wanted


def _answer(question: tuple[str, str], answer: tuple[str, str]) -> None:
    with st.container(gap=None):
        st.metric(question[0], answer[0], help=question[1])
        st.markdown(plain(answer[1]))


def _simulate(setup: Setup, wanted: float) -> None:
    key = setup, wanted
    if st.session_state.get("_planned") != key:
        for job in filter(None, map(jobs.current, ("plan-rows", "plan-effect"))):
            job.stop()
        st.session_state.pop("_planned", None)
        st.markdown("The score test is usually the more powerful. No theory predicts its power.")
        st.button(
            "Plan by simulation",
            icon=":material/play_arrow:",
            type="primary",
            on_click=st.session_state.update,
            args=({"_planned": key},),
            help="It tests about a thousand samples, or more if there are few drivers.",
        )
        return
    rows = jobs.compute("plan-rows", key, partial(simulated_rows, *key), waited_for=False)
    _answer(_ROWS, rows_sentence(rows))
    effect = jobs.compute("plan-effect", key, partial(simulated_effect, *key), waited_for=False)
    _answer(_EFFECT, effect_sentence(setup.scenario, effect))


def _each_driver(scenario: Scenario, experiment: Experiment) -> None:
    prediction = _prediction(scenario, taus=experiment.taus).at_level(experiment.level)
    drivers = scenario.drivers
    frame = pd.DataFrame(
        {
            "covariate": [f"x{j + 1}" for j in drivers],
            "gamma": scenario.gamma[drivers],
            "refined": prediction.refined_by_covariate[drivers],
            "theorem2": prediction.theorem2_by_covariate[drivers],
        }
    )
    st.markdown(f"**The AMP test's power for each driver, at n = {scenario.n:,}**")
    st.dataframe(for_readers(frame.round(3)), hide_index=True)
    display.table_downloads(frame, "power-by-driver")
