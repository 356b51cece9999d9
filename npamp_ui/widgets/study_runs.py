"""A study in the background: start, stop, resume and extend it, and draw it as it grows.

A visitor's finished replications are kept by setup, so going back to earlier settings brings
their results back.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import streamlit as st

from npamp_core.errors import InputError
from npamp_core.studies.cells import Cell, Study
from npamp_core.studies.runner import complete
from npamp_core.studies.setups import DESIGNS, Setup
from npamp_core.studies.study_file import to_json
from npamp_ui.shell import jobs
from npamp_ui.shell.text import plain
from npamp_ui.widgets import controls, display

_MOST_COST = 2e10  # of one press: about five minutes on two cores
_MOST_KEPT_CELLS = 300
_SECONDS_BETWEEN_DRAWS = 0.8


def replications_control() -> int:
    how_many = "Samples to simulate for each setting. Four times as many halve the error bars."
    return controls.number("replications", "Replications", 10, 2000, 400, 50, help=how_many)


def design_control(name: str, default: str) -> str:
    return controls.choice(
        name,
        "Design X",
        DESIGNS,
        default,
        help="Theory averages over designs, so it matches an X drawn anew for each sample. "
        "The paper's tables keep one X and draw only the errors.",
    )


def live_study(
    slot: str,
    planned: Study,
    settings: dict[str, Any],
    draw: Callable[[Study], None],
    verb: str,
) -> None:
    """The buttons and progress of `planned`, above whatever `draw` makes of its results so far.

    `settings` are the values of the controls that define it. `verb` labels the first button.
    """
    was_running = _is_running(slot)

    @st.fragment(run_every=_SECONDS_BETWEEN_DRAWS if was_running else None)
    def live() -> None:
        if _is_running(slot) != was_running:
            st.rerun()  # only a whole run turns the timer on or off
        study = _with_kept_results(slot, planned)
        with st.container(horizontal=True, vertical_alignment="center"):
            _buttons(slot, planned, study, settings, verb)
            _progress(slot, study)
        _notices(slot, planned, study)
        draw(study)

    live()


def _is_running(slot: str) -> bool:
    job = jobs.current(slot)
    return job is not None and not job.done and not job.stopped


def _with_kept_results(slot: str, planned: Study) -> Study:
    kept: dict[Setup, Cell] = st.session_state.setdefault("_study_cells", {})
    job = jobs.current(slot)
    for cell in job.partial.cells if job and job.partial else ():
        kept.pop(cell.setup, None)
        kept[cell.setup] = cell
    for setup in list(kept)[:-_MOST_KEPT_CELLS]:
        del kept[setup]
    cells = tuple(kept.get(cell.setup, cell) for cell in planned.cells)
    return replace(planned, cells=cells).with_target(planned.cells[0].target)


def _buttons(slot: str, planned: Study, study: Study, settings: dict[str, Any], verb: str) -> None:
    job, count = jobs.current(slot), planned.cells[0].target
    if job and _is_running(slot):
        st.button(
            "Stop",
            icon=":material/stop:",
            on_click=job.stop,
            help="Stop simulating. The results so far are kept, and you can resume.",
        )
    else:
        goal, label = study, "Resume" if study.done else verb
        if study.done == study.wanted:
            goal = study.with_target(min(cell.replications for cell in study.cells) + count)
            label = f"Add {count} more"
        cost = sum((cell.target - cell.replications) * cell.setup.cost for cell in goal.cells)
        st.button(
            label,
            icon=":material/play_arrow:",
            type="primary",
            key=f"start-{slot}",
            disabled=cost > _MOST_COST,
            on_click=_start,
            args=(slot, goal, settings),
            help="Simulate in the background. You may move controls or leave the page meanwhile.",
        )
        if cost > _MOST_COST:
            st.caption(
                "This study is past the app's limit. Lower the replications or the size of the "
                "design, or run it with `npamp study` or `npamp reproduce`."
            )
    if study.done:
        display.download(
            "Save study",
            lambda: to_json(study),
            f"{slot}.json",
            "application/json",
            help="The settings and counts so far. The Power page opens the file, and "
            "`npamp study --resume` continues it.",
        )


def _start(slot: str, study: Study, settings: dict[str, Any]) -> None:
    def work(job: jobs.Job[Study]) -> Study:
        def publish(latest: Study) -> None:
            job.progress(latest.done / latest.wanted, _count(latest))
            job.partial = latest

        job.progress(study.done / study.wanted, "Starting. The first run compiles the solvers.")
        return complete(study, in_rounds=True, on_update=publish)

    jobs.start(slot, (study.setups, tuple(settings.items())), work)


def _progress(slot: str, study: Study) -> None:
    job = jobs.current(slot)
    if job and _is_running(slot):
        st.progress(job.share, job.step)
    elif study.done:
        st.caption(f"{'Finished' if study.done == study.wanted else 'Paused'}: {_count(study)}.")


def _notices(slot: str, planned: Study, study: Study) -> None:
    job = jobs.current(slot)
    if job is None:
        return
    key: Any = job.key
    setups, settings = key
    if setups != planned.setups and (_is_running(slot) or not study.done):
        with st.container(horizontal=True, vertical_alignment="center"):
            state = "is still running" if _is_running(slot) else "is kept"
            st.markdown(f"Your study of other settings {state}.", width="content")
            back = "Put the controls back to where they were when that study began."
            if st.button(
                "Show it", help=back, on_click=controls.set_values, args=(dict(settings),)
            ):
                st.rerun()
    if job.done and not job.stopped:
        try:
            job.result()
        except InputError as error:
            st.error(plain(error))


def _count(study: Study) -> str:
    return f"{study.done:,} of {study.wanted:,} samples tested"
