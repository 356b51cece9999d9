"""Planning: the rows, and the effect, that a wanted power needs."""

from collections.abc import Callable, Hashable
from functools import lru_cache, partial

import pandas as pd
import streamlit as st

from npamp_core.quoting import percent
from npamp_core.report.prose.headers import for_readers
from npamp_core.report.prose.power import effect_sentence, others_sentence, rows_sentence
from npamp_core.scenarios.scenario import Scenario
from npamp_core.studies.planning import Requirement
from npamp_core.theory.planning import detectable_effect, rows_needed
from npamp_core.theory.power import predict_power
from npamp_ui.shell import jobs
from npamp_ui.shell.text import plain
from npamp_ui.widgets import controls, display
from npamp_ui.widgets.scenario_controls import Experiment, experiment_controls, gamma_control

_UNITS = {"percent": "Per cent", "gamma": "The paper's γ"}
_ROWS = "Rows needed", "The n that gives this power, with p and the population unchanged."
_EFFECT = "Smallest detectable change", "In the spread, for one standard deviation, at your n."

_prediction = lru_cache(maxsize=32)(predict_power)


def show_planning() -> None:
    experiment, scenario, wanted = _question()
    if not scenario.drivers.size:
        st.info("With γ = 0 there is nothing to find. Raise the heteroscedasticity γ.")
        return
    st.caption(
        f"Drivers: {scenario.drivers.size} of {scenario.p:,} covariates. Power is the share "
        f"found, with each tested at {percent(experiment.level)} and no adjustment."
    )
    for_amp, for_score = st.columns(2, border=True)
    _each_driver(scenario, experiment)
    with for_score:
        st.markdown("**Score test**: each covariate alone")
        is_asked_for = _is_score_test_asked_for((experiment, scenario, wanted))
    with for_amp:
        st.markdown("**AMP test**: each covariate given the others")
        _answers("amp", scenario, wanted, experiment)
    if is_asked_for:
        with for_score:
            _answers("score", scenario, wanted, experiment)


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
            experiment = experiment_controls(gamma_control(), needs_drivers=True)
            scenario = experiment.scenario()
        else:
            meaning = "How much the errors' standard deviation grows when a driver rises by one "
            meaning += "standard deviation, in per cent of its value at the driver's mean."
            label = "The spread grows, for one SD, by"
            growth = controls.slider("growth", label, 1, 100, 20, 1, format="%d%%", help=meaning)
            experiment = experiment_controls(Experiment.gamma, needs_drivers=True)
            scenario = experiment.scenario().with_growth(growth / 100)
        aim = "The share of the drivers that you want the test to find, on average."
        wanted = controls.slider("power", "Wanted power", 0.15, 0.95, 0.8, 0.05, help=aim)
    return experiment, scenario, wanted


def _answers(test: str, scenario: Scenario, wanted: float, experiment: Experiment) -> None:
    taus = experiment.taus if test == "amp" else None
    key = scenario, wanted, taus, experiment.level, experiment.seed

    def answer(ask: Callable[..., Requirement]) -> Requirement:
        settings = {"taus": taus, "level": experiment.level, "seed": experiment.seed, "test": test}
        return jobs.compute(
            f"{ask.__name__}-{test}",
            key,
            lambda progress: ask(scenario, wanted, progress=progress, **settings),
            waited_for=False,
        )

    for (title, help), ask, words in (
        (_ROWS, rows_needed, rows_sentence),
        (_EFFECT, detectable_effect, partial(effect_sentence, scenario)),
    ):
        with display.fresh_place(f"{title}-{test}", key), st.container(gap=None):
            number, sentence = words(needed := answer(ask))
            st.metric(title, number, help=help)
            st.markdown(plain(f"{sentence} {others_sentence(needed)}"))


def _is_score_test_asked_for(key: Hashable) -> bool:
    """A press holds for the settings that it was made under, until they change."""
    if st.session_state.get("_score_plan") == key:
        return True
    st.session_state.pop("_score_plan", None)
    st.markdown(
        "The score test is usually more powerful, but it also flags the covariates that correlate "
        "with a driver. Its search can take minutes."
    )
    st.button(
        "Plan by simulation",
        key="plan",
        icon=":material/play_arrow:",
        on_click=st.session_state.update,
        args=({"_score_plan": key},),
        help="It tests about a thousand samples, or more if there are few drivers.",
    )
    return False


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
    st.markdown(f"**The AMP test's power for each driver by theory, at n = {scenario.n:,}**")
    st.dataframe(for_readers(frame.round(3)), hide_index=True)
    display.table_downloads(frame, "power-by-driver")
