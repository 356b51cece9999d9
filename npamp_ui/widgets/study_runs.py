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
from npamp_core.report.prose.power import OUTDATED_STUDY
from npamp_core.studies.cells import Cell, Study
from npamp_core.studies.runner import complete
from npamp_core.studies.setups import DESIGNS, Setup
from npamp_core.studies.study_file import to_json
from npamp_ui.shell import jobs
from npamp_ui.shell.text import plain
from npamp_ui.widgets import controls, display

Draw = Callable[[Study, Callable[[], None]], None]

_MOST_COST = 2e10  # of one press: about five minutes on two cores
_LONG_COST = _MOST_COST / 5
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
    draw: Draw,
    verb: str,
    level: float | None = None,
) -> None:
    """Have `draw` show the results of `planned` so far, and call back for the buttons' place.

    `settings` are the values of the controls that define it. `verb` labels the first button.
    The study is drawn and saved at `level`.
    """
    _take_a_first_look(slot, planned)

    def show() -> None:
        study = _with_kept_results(slot, planned)
        start = None if _was_asked_for(slot, planned) else f"{verb} more" if study.done else verb

        def buttons() -> None:
            _controls(slot, study, planned.cells[0].target, start, settings, level)
            _offer_other_study(slot, study)

        draw(study.at_level(level) if level else study, buttons)

    _live(slot, show)


def opened_study(slot: str, saved: Study, count: int, level: float | None, draw: Draw) -> None:
    """The same for a study from a file. Its counts never mix with any others."""

    def show() -> None:
        if (job := jobs.current(slot)) and job.partial:
            st.session_state[f"_latest-{slot}"] = job.partial
        study = st.session_state.get(f"_latest-{slot}", saved)
        if study.is_outdated:
            st.caption(OUTDATED_STUDY)
        buttons = partial(_controls, slot, study, count, None, {}, level)
        draw(study.at_level(level) if level else study, buttons)

    _live(slot, show)


def forget(slot: str) -> None:
    """Drop what was added to an opened study."""
    jobs.discard(slot)
    st.session_state.pop(f"_latest-{slot}", None)


def _live(slot: str, show: Callable[[], None]) -> None:
    def state() -> tuple[bool, bool]:
        return _is_running(slot), _is_running(_first_look(slot))

    was = state()

    @st.fragment(run_every=_SECONDS_BETWEEN_DRAWS if any(was) else None)
    def live() -> None:
        if state() != was:
            st.rerun()  # only a whole run turns the timer on or off
        show()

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
    added: dict[Any, int] = st.session_state.get("_study_targets", {})
    target = max(planned.cells[0].target, added.get((planned.setups, planned.cells[0].target), 0))
    return replace(planned, cells=cells).with_target(target)


def _controls(
    slot: str,
    study: Study,
    count: int,
    start: str | None,
    settings: dict[str, Any],
    level: float | None,
) -> None:
    """`start` labels the button of a study that nobody has asked for yet."""
    with st.container(gap="xsmall"):
        with st.container(horizontal=True, vertical_alignment="center"):
            if (job := jobs.current(slot)) and _is_running(slot):
                kept = "Stop simulating. The results so far are kept, and you can resume."
                st.button("Stop", icon=":material/stop:", on_click=job.stop, help=kept)
            elif study.done < study.wanted:
                _start_button(slot, start or "Resume", study, count, settings)
            else:
                goal = study.with_target(min(cell.replications for cell in study.cells) + count)
                _start_button(slot, f"Add {count} more", goal, count, settings)
            if study.done:
                display.download(
                    "Save study",
                    lambda: to_json(study.at_level(level) if level else study),
                    f"{slot}.json",
                    "application/json",
                    help="The settings and counts so far. The Power page opens and continues the "
                    "file, and so does `npamp study --resume`.",
                )
        _progress(slot, study, asked_for=start is None)


def _start_button(slot: str, label: str, goal: Study, count: int, settings: dict[str, Any]) -> None:
    st.button(
        label,
        icon=":material/play_arrow:",
        type="primary",
        key=f"start-{slot}",
        disabled=goal.cost_left > _MOST_COST,
        on_click=_start,
        args=(slot, goal, count, settings),
        help="Simulate in the background. You may move controls or leave the page meanwhile.",
    )
    if goal.cost_left > _MOST_COST:
        st.caption(
            "This study is past the app's limit. Lower the replications or the size of the "
            "design, or run it with `npamp study` or `npamp reproduce`."
        )
    elif goal.cost_left > _LONG_COST:
        st.caption("This can take minutes. You may stop it at any time.")


def _start(slot: str, study: Study, count: int, settings: dict[str, Any]) -> None:
    """The target is kept while the control asks for `count`, so that a stopped study can resume."""
    targets = st.session_state.setdefault("_study_targets", {})
    targets[study.setups, count] = min(cell.target for cell in study.cells)
    if first_look := jobs.current(_first_look(slot)):
        first_look.stop()
    jobs.start(slot, (study.setups, tuple(settings.items())), partial(_simulate, study, None))


def _simulate(study: Study, workers: int | None, job: jobs.Job[Study]) -> Study:
    job.partial = study  # its target, even if it is stopped before the first batch

    def publish(latest: Study) -> None:
        job.progress(latest.done / latest.wanted, _count(latest))
        job.partial = latest

    job.progress(study.done / study.wanted, "Starting. The first run compiles the solvers.")
    return complete(study, workers=workers, in_rounds=True, on_update=publish)


def _progress(slot: str, study: Study, asked_for: bool) -> None:
    for name in (slot, _first_look(slot)):
        if (job := jobs.current(name)) and _is_running(name):
            st.progress(job.share, job.step)
            return
        if job and job.done and not job.stopped:
            try:
                job.result()
            except InputError as error:
                st.error(plain(error))
                return
    if study.done == study.wanted:
        st.caption(f"Finished: {_count(study)}.")
    elif study.done or asked_for:
        st.caption(f"{'Paused' if asked_for else 'A first look'}: {_count(study)}.")
    else:
        st.caption("Nothing is simulated yet: this study is too slow to start unasked.")


def _offer_other_study(slot: str, study: Study) -> None:
    job = jobs.current(slot)
    if job is None:
        return
    key: Any = job.key
    setups, settings = key
    if setups != study.setups and (_is_running(slot) or study.done < study.wanted):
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
