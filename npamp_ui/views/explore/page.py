"""Explore: a simulated sample whose drivers are known."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import streamlit as st
from streamlit.delta_generator import DeltaGenerator

from npamp_core.expectile.score import SCORE_TAUS
from npamp_core.report.figures.fits import VIEWS
from npamp_core.report.prose import labels
from npamp_core.report.trial_view import Trial
from npamp_ui.shell import links, start_up
from npamp_ui.shell.text import plain, show_list
from npamp_ui.widgets import controls
from npamp_ui.widgets.charts import reveal, show_quick_chart
from npamp_ui.widgets.display import report_downloads, show_verdict, trace_control
from npamp_ui.widgets.scenario_controls import (
    LARGEST_SEED,
    Experiment,
    experiment_controls,
    gamma_control,
)
from npamp_ui.widgets.slopes_table import show_slopes_table

_TESTS = {"amp": "AMP test", "score": "Score test", "both": "Compare", "verdict": "Any shape"}


def show_explore() -> None:
    answer = st.container()
    row = st.container(horizontal=True, vertical_alignment="bottom", key="beside-the-plot")
    choices = row.container(horizontal=True, vertical_alignment="bottom", width="content")
    with choices:
        chosen = _test_control()
    if chosen == "verdict":
        from npamp_ui.views.explore import verdict  # the page opens without pandas

        experiment, shapes = verdict.ask(row)
        with choices:
            _new_sample(experiment)
        verdict.show_judged_sample(experiment, shapes, answer)
    else:
        with row:
            gamma = gamma_control()
        experiment = experiment_controls(gamma)
        with choices:
            _new_sample(experiment)
            taus = _levels(chosen, experiment)
        _show_trial(experiment, taus, answer)
    st.caption("This page's address holds every setting: copy it to share the picture.")


def _show_trial(
    experiment: Experiment, taus: dict[str, tuple[float, ...]], answer: DeltaGenerator
) -> None:
    trial = replace(_trial(experiment, taus), level=experiment.level)
    with answer, show_verdict(trial.headline(), trial.found):
        for paragraph in trial.details():
            st.markdown(plain(paragraph))

    first, *others = trial.results
    clicked = _clicked(trial, first)
    picked = int(labels.ranked(trial.results[first])[0]) if clicked is None else clicked
    rows = [st.columns([3, 2], gap="medium")]
    for_slopes = st.container()
    rows += [st.columns([3, 2], gap="medium") for _ in range(1 + len(others))]
    wide, narrow = zip(*rows, strict=True)
    hint = "Click a point for its slopes by level." if "amp" in trial.results else ""
    # In a comparison each test has a row, with its map and its QQ-plot.
    errors_at, *qq_at = (narrow[-1], *narrow[:-1]) if others else narrow
    for test, map_place, qq_place in zip(trial.results, wide, qq_at, strict=False):
        with map_place:
            show_quick_chart(trial.map_chart(test), f"pvalue-map-{test}", _picker(trial), hint)
        with qq_place:
            show_quick_chart(trial.qq_chart(test), f"qq-plot-{test}")
    with errors_at:
        show_quick_chart(trial.error_chart(picked), "errors", hint="Click the map for another.")
    if clicked is not None and "amp" in trial.results:
        with for_slopes:
            _show_slopes(trial, clicked)
    with wide[-1]:
        view = _show_fits(trial) if "amp" in trial.results else _explain_score_test()

    _show_details(trial)
    report_downloads(
        partial(_report, trial, experiment, picked, view),
        partial(trial.script, experiment.scenario_keywords()),
    )


def _test_control() -> str:
    return controls.choice(
        "test",
        "Test",
        _TESTS,
        "amp",
        style="buttons",
        help="The AMP test is Zhou and Zou's. The score test makes the same comparison of "
        "expectiles after one fit of the mean, and is usually more powerful. Any shape leaves "
        "the paper's model, and shows the verdict that the Your data page would give.",
    )


def _new_sample(experiment: Experiment) -> None:
    st.button(
        "New sample",
        icon=":material/casino:",
        on_click=controls.set_values,
        args=({"seed": (experiment.seed + 1) % (LARGEST_SEED + 1)},),
        help="Go on to the next seed. Try a few, to see how much is luck.",
    )


def _levels(chosen: str, experiment: Experiment) -> dict[str, tuple[float, ...]]:
    """The levels of each test that the visitor chose."""
    taus: dict[str, tuple[float, ...]] = {"amp": experiment.taus, "score": experiment.taus}
    if chosen != "amp" and controls.toggle(
        "score_levels",
        f"Score test at {len(SCORE_TAUS)} levels",
        True,
        help=f"On: its own levels, {', '.join(map(str, SCORE_TAUS))}. "
        "Off: the pair of levels in the settings.",
    ):
        taus["score"] = tuple(SCORE_TAUS)
    if chosen == "amp" and experiment.rho:
        beside = "The paper mixes the rows to remove the correlation. That mixes their spreads too."
        if controls.toggle("puffer", "Beside the puffer transformation", False, help=beside):
            return {"amp": experiment.taus, "puffer": experiment.taus}
    return taus if chosen == "both" else {chosen: taus[chosen]}


def _trial(experiment: Experiment, taus: dict[str, tuple[float, ...]]) -> Trial:
    """Each visitor keeps their last sample, so that a cosmetic change fits nothing again."""
    key = experiment.scenario(), experiment.seed, taus
    # On every run, or its placeholder would move the plots, which are then built anew.
    start_up.wait_for_kernels(amp_only=list(taus) == ["amp"] and not experiment.rho)
    if st.session_state.get("_trial", (None,))[0] != key:
        st.session_state["_trial"] = key, Trial.run(*key)
    trial: Trial = st.session_state["_trial"][1]
    return trial


def _picker(trial: Trial) -> Callable[[int], None]:
    sample = trial.scenario.p, trial.seed
    opened = "slopes" if "amp" in trial.results else "errors"

    def pick(position: int) -> None:
        st.session_state["_explored"] = sample, position
        reveal(opened)

    return pick


def _clicked(trial: Trial, test: str) -> int | None:
    """The clicked or linked covariate, while it is the same one."""
    names, now = trial.results[test].names, (trial.scenario.p, trial.seed)
    if (linked := links.take("picked")) in names:
        st.session_state["_explored"] = now, names.index(linked)
    elif linked is not None:
        links.complain("picked", linked, f"it takes a name from {names[0]} to {names[-1]}")
    elif links.is_dropped("picked"):
        st.session_state.pop("_explored", None)
    sample, position = st.session_state.get("_explored", (None, 0))
    if sample == now:
        links.publish("picked", names[position])
        return int(position)
    return None


def _show_slopes(trial: Trial, position: int) -> None:
    wide, narrow = st.columns([3, 2], gap="medium")
    with wide:
        show_quick_chart(trial.slopes_chart(position), "slopes")
    with narrow:
        show_slopes_table(trial.amp, trial.amp.names[position], trial.level)


def _show_fits(trial: Trial) -> tuple[str, bool]:
    place = st.container()
    with st.container(horizontal=True, vertical_alignment="bottom", gap="medium"):
        view = trace_control()
        is_drawn = trial.amp.decorrelation == "none" and bool(VIEWS[view].predicted)
        paper_form = controls.toggle(
            "paper_form",
            "Add the paper's recursion",
            False,
            help="State evolution as published leaves out that the errors' spread varies. "
            "The refined form includes it. Both need independent covariates.",
            disabled=not is_drawn,
        )
    with place:
        show_quick_chart(trial.fit_chart(view, paper_form), "amp-trace")
    return view, paper_form


def _explain_score_test() -> tuple[str, bool]:
    st.markdown("**The score test has no iterations to trace**")
    st.markdown(
        "It fits the mean once, scores each residual by how far it lies in the tails, and asks "
        "which covariates go with that score. Choose *Compare* to see it beside the AMP test."
    )
    return "noise", False


def _show_details(trial: Trial) -> None:
    if notes := trial.notes():
        with st.expander(f"Notes on this run ({len(notes)})"):
            show_list(notes)
    table = st.expander("Table of covariates", key="explore-table", on_change="rerun")
    if table.open:
        from npamp_ui.widgets.covariate_table import (
            show_covariates,  # the page opens without pandas
        )

        with table:
            for test in trial.results:
                st.markdown(f"**{labels.QUESTIONS[test].test}**")
                order = labels.ranked(trial.results[test])
                key = f"covariates-{test}"
                show_covariates(trial.table(test), order, key, _picker(trial))
    with st.expander("What is being simulated?"):
        st.markdown("*y* = *X*β + (1 + *X*γ) ε, with independent errors ε.")
        st.markdown(
            "β moves the **mean** of y, and γ moves its **spread**. A covariate with γ ≠ 0 is a "
            "*driver*. An *expectile* is to the mean what a quantile is to the median. If the "
            "spread is constant, the regressions for a low and a high expectile have equal "
            "slopes. So the test fits both by approximate message passing (AMP), and compares "
            "them covariate by covariate. The *Learn* page takes this one step at a time."
        )


def _report(trial: Trial, experiment: Experiment, picked: int, view: tuple[str, bool]) -> str:
    from npamp_core.report.trial_report import trial_report

    return trial_report(trial, experiment.scenario_keywords(), picked, *view).to_html()
