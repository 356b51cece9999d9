"""Planning: the rows, and the effect, that a wanted power needs."""

from collections.abc import Callable, Hashable
from dataclasses import replace
from functools import lru_cache, partial

import pandas as pd
import streamlit as st
from streamlit.delta_generator import DeltaGenerator

from npamp_core.arrays import Progress
from npamp_core.quoting import percent
from npamp_core.report.prose.headers import for_readers
from npamp_core.report.prose.power import (
    check_sentence,
    effect_sentence,
    rows_sentence,
    theory_caution,
)
from npamp_core.scenarios.scenario import Scenario
from npamp_core.studies.cells import Cell, Study
from npamp_core.studies.planning import check_study, simulated_effect, simulated_rows
from npamp_core.studies.runner import complete
from npamp_core.studies.setups import Setup
from npamp_core.theory.planning import Requirement, detectable_effect, rows_needed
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
        f"found, with each tested at {percent(level)} and no adjustment for testing many."
    )
    places = st.columns(2, border=True)
    with places[0]:
        head = _head("**AMP test**, by theory")
        with st.spinner("Searching"):
            rows = _rows_needed(scenario, wanted, taus=taus, level=level)
            effect = _effect_needed(scenario, wanted, taus=taus, level=level)
        setup = Setup(scenario, taus=taus, level=level, seed=experiment.seed)
        notes = [*theory_caution(scenario, rows), *_prediction(scenario, taus=taus).notes]
        check = _answers(head, setup, rows, effect, notes)
    _each_driver(scenario, experiment)
    with places[1]:
        head = _head("**Score test**, by simulation")
        setup = replace(setup, test="score", taus=None)
        if not _is_asked_for("plan", (setup, wanted)):
            st.markdown(
                "The score test is usually more powerful. No theory predicts its power, and the "
                "search can take minutes."
            )
            help = "It tests about a thousand samples, or more if there are few drivers."
            _ask("plan", (setup, wanted), "Plan by simulation", help)
            check()
            return
        check()
        _answers(head, setup, *_search(setup, wanted), [])()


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


def _head(title: str) -> DeltaGenerator:
    """A row with room for a button, which under the answers would be off a low screen."""
    row = st.container(horizontal=True, horizontal_alignment="distribute", gap="xsmall")
    row.markdown(title, width="content")
    return row


def _answers(
    head: DeltaGenerator, setup: Setup, rows: Requirement, effect: Requirement, notes: list[str]
) -> Callable[[], None]:
    """Show both answers. Returns the work of checking them, which must not hold up the page."""
    scenario, studies = setup.scenario, []
    for (title, help), (number, sentence), planned in (
        (_ROWS, rows_sentence(rows), scenario.with_rows(int(rows.value))),
        (_EFFECT, effect_sentence(scenario, effect), scenario.with_effect(effect.value)),
    ):
        with (place := st.container(gap=None)):
            st.metric(title, number, help=help)
            st.markdown(plain(sentence))
        studies.append((f"check-{setup.test}-{title}", place, check_study(setup, planned)))
    for note in notes:
        st.caption(plain(note))
    name, key = f"check-{setup.test}", (setup, rows, effect)
    if not _is_asked_for(name, key):
        help = "Draw up to 400 new samples for each answer, and count the drivers found."
        with head:
            _ask(name, key, "Simulate at this size", help)
        return lambda: None

    def check() -> None:
        for slot, place, study in studies:
            with place:
                if study is None:
                    st.caption("So large a design is too slow to simulate here.")
                else:
                    cell = jobs.compute(slot, study, partial(_run, study), waited_for=False)
                    st.markdown(f"**{check_sentence(cell)}**")

    return check


def _run(study: Study, progress: Progress) -> Cell:
    def report(latest: Study) -> None:
        progress(latest.done / latest.wanted, "Simulating")

    return complete(study, on_update=report).cells[0]


def _search(setup: Setup, wanted: float) -> tuple[Requirement, Requirement]:
    key = setup, wanted
    return (
        jobs.compute("plan-rows", key, partial(simulated_rows, *key), waited_for=False),
        jobs.compute("plan-effect", key, partial(simulated_effect, *key), waited_for=False),
    )


def _is_asked_for(name: str, key: Hashable) -> bool:
    """A press holds for the settings that it was made under, until they change."""
    if st.session_state.get(f"_asked-{name}") != key:
        st.session_state.pop(f"_asked-{name}", None)
    return f"_asked-{name}" in st.session_state


def _ask(name: str, key: Hashable, label: str, help: str) -> None:
    st.button(
        label,
        key=name,
        icon=":material/play_arrow:",
        on_click=st.session_state.update,
        args=({f"_asked-{name}": key},),
        help=help,
    )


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
