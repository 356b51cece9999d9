"""A study in the background: start, stop, resume and extend it, and draw it as it grows.

A small first look starts unasked. A visitor's finished replications are kept by setup, so going
back to earlier settings brings their results back.
"""

from collections import deque
from collections.abc import Callable
from dataclasses import replace
from functools import partial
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
_FIRST_LOOK_COST = 6e7  # a few seconds of one core
_FIRST_LOOK_FEWEST, _FIRST_LOOK_MOST = 5, 40  # replications
_MOST_KEPT_CELLS = 300
_SECONDS_BETWEEN_DRAWS = 0.8

# First looks are seeded and hold no visitor's data, so a class computes each of them once.
_first_looks: deque[Study] = deque(maxlen=32)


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
    draw: Callable[[Study, Callable[[], None]], None],
    verb: str,
) -> None:
    """Have `draw` show the results of `planned` so far, and call back for the buttons' place.

    `settings` are the values of the controls that define it. `verb` labels the first button.
    """
    _take_a_first_look(slot, planned)

    def state() -> tuple[bool, bool]:
        return _is_running(slot), _is_running(_first_look(slot))

    was = state()

    @st.fragment(run_every=_SECONDS_BETWEEN_DRAWS if any(was) else None)
    def live() -> None:
        if state() != was:
            st.rerun()  # only a whole run turns the timer on or off
        study = _with_kept_results(slot, planned)

        def buttons() -> None:
            with st.container(gap="xsmall"):
                with st.container(horizontal=True, vertical_alignment="center"):
                    _buttons(slot, planned, study, settings, verb)
                _progress(slot, planned, study)
                _notices(slot, planned, study)

        draw(study, buttons)

    live()


def _first_look(slot: str) -> str:
    return f"{slot}-first-look"


def _take_a_first_look(slot: str, planned: Study) -> None:
    """Run the first few replications, if they are cheap: once, and on one thread."""
    last = jobs.current(_first_look(slot))
    if last and last.key == planned.setups:
        return
    study = _with_kept_results(slot, planned)
    affordable = int(_FIRST_LOOK_COST // sum(setup.cost for setup in planned.setups))
    count = min(affordable, _FIRST_LOOK_MOST, planned.cells[0].target)
    if count < _FIRST_LOOK_FEWEST or _was_asked_for(slot, planned):
        return
    goal = study.with_target(count)
    if goal.done < goal.wanted:
        jobs.start(_first_look(slot), planned.setups, partial(_look_first, goal))


def _look_first(goal: Study, job: jobs.Job[Study]) -> Study:
    _first_looks.append(study := _simulate(goal, 1, job))
    return study


def _was_asked_for(slot: str, planned: Study) -> bool:
    job: Any = jobs.current(slot)
    return job is not None and job.key[0] == planned.setups


def _is_running(slot: str) -> bool:
    job = jobs.current(slot)
    return job is not None and not job.done and not job.stopped


def _with_kept_results(slot: str, planned: Study) -> Study:
    kept: dict[Setup, Cell] = st.session_state.setdefault("_study_cells", {})
    shared = [study for study in _first_looks.copy() if study.setups == planned.setups]
    own = [job.partial for job in map(jobs.current, (_first_look(slot), slot)) if job]
    for study in filter(None, [*shared, *own]):
        for cell in study.cells:
            known = kept.pop(cell.setup, cell)
            kept[cell.setup] = cell if cell.replications > known.replications else known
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
        goal, label = study, f"{verb} more" if study.done else verb
        if _was_asked_for(slot, planned):
            label = "Resume"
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
    if first_look := jobs.current(_first_look(slot)):
        first_look.stop()
    jobs.start(slot, (study.setups, tuple(settings.items())), partial(_simulate, study, None))


def _simulate(study: Study, workers: int | None, job: jobs.Job[Study]) -> Study:
    def publish(latest: Study) -> None:
        job.progress(latest.done / latest.wanted, _count(latest))
        job.partial = latest

    job.progress(study.done / study.wanted, "Starting. The first run compiles the solvers.")
    return complete(study, workers=workers, in_rounds=True, on_update=publish)


def _progress(slot: str, planned: Study, study: Study) -> None:
    for running in (slot, _first_look(slot)):
        if (job := jobs.current(running)) and _is_running(running):
            st.progress(job.share, job.step)
            return
    if study.done == study.wanted:
        st.caption(f"Finished: {_count(study)}.")
    elif study.done:
        state = "Paused" if _was_asked_for(slot, planned) else "A first look"
        st.caption(f"{state}: {_count(study)}.")
    else:
        st.caption("Nothing is simulated yet: this study is too slow to start unasked.")


def _notices(slot: str, planned: Study, study: Study) -> None:
    for ended in map(jobs.current, (slot, _first_look(slot))):
        if ended and ended.done and not ended.stopped:
            try:
                ended.result()
            except InputError as error:
                st.error(plain(error))
                break
    job = jobs.current(slot)
    if job is None:
        return
    key: Any = job.key
    setups, settings = key
    if setups != planned.setups and (_is_running(slot) or study.done < study.wanted):
        with st.container(horizontal=True, vertical_alignment="center"):
            state = "is still running" if _is_running(slot) else "is kept"
            st.markdown(f"Your study of other settings {state}.", width="content")
            back = "Put the controls back to where they were when that study began."
            if st.button(
                "Show it", help=back, on_click=controls.set_values, args=(dict(settings),)
            ):
                st.rerun()


def _count(study: Study) -> str:
    return f"{study.done:,} of {study.wanted:,} samples tested"
