"""A study file: its results as they were saved, and a way to go on with it."""

from collections.abc import Callable
from dataclasses import dataclass, field

import streamlit as st

from npamp_core.errors import InputError
from npamp_core.quoting import percent
from npamp_core.report.figures.power import curve_frame
from npamp_core.studies.cells import Study
from npamp_core.studies.paper import recover_tables
from npamp_core.studies.study_file import from_json
from npamp_core.studies.sweep import recover_sweep, theory_levels
from npamp_core.theory.power import PowerPrediction, predict_power
from npamp_ui.shell import links
from npamp_ui.shell.text import plain
from npamp_ui.views.paper.page import show_table
from npamp_ui.views.power.curves import show_curves
from npamp_ui.widgets import study_runs
from npamp_ui.widgets.scenario_controls import LEVELS, Experiment

_SLOT = "saved-study"


@dataclass
class _Opened:
    """It is kept here, because Streamlit forgets an upload when the page changes."""

    key: str
    name: str
    study: Study
    predictions: list[PowerPrediction] = field(default_factory=list)


def show_saved_study() -> None:
    links.reserve(*vars(Experiment()))  # a link's settings wait for the other views
    st.file_uploader(
        "Study file",
        key="_study_file",
        on_change=_open,
        max_upload_size=20,
        help="A file from Save study, `npamp study --save` or `npamp reproduce --save`.",
    )
    opened = st.session_state.get("_opened")
    if isinstance(opened, str):
        st.error(plain(opened))
    elif opened is None:
        st.info("Open a saved study to see its results, or to go on with it.")
    else:
        _show(opened)


def _open() -> None:
    """Whatever comes of the new file, the last one goes."""
    study_runs.forget(_SLOT)
    opened: _Opened | str | None = None
    if (file := st.session_state.get("_study_file")) is not None:
        try:
            opened = _Opened(file.file_id, file.name, from_json(file.getvalue()))
        except InputError as error:
            opened = f"{file.name} could not be opened. {error}"
    st.session_state["_opened"] = opened


def _show(opened: _Opened) -> None:
    study = opened.study
    with st.sidebar:
        count = study_runs.replications_control()
    settings = study.shared_settings()
    settings.pop("level", None)
    shared = ", ".join(f"{name} {value}" for name, value in settings.items())
    versions = ", ".join(study.versions)[:80]
    st.caption(plain(f"{opened.name}, computed by npamp {versions}. Settings: {shared}."))
    if tables := recover_tables(study):
        table = st.sidebar.selectbox(
            "Table", tables, key=f"table-{opened.key}", help="The paper's tables in this file."
        )
        study_runs.opened_study(_SLOT, study, count, None, lambda *now: show_table(table, *now))
    else:
        level = _level_control(opened)
        study_runs.opened_study(_SLOT, study, count, level, lambda *now: _draw(opened, *now))


def _level_control(opened: _Opened) -> float | None:
    """The file's own level at first. None where its cells differ in that."""
    own, *others = {setup.level for setup in opened.study.setups}
    if others:
        return None
    counted = set(LEVELS).intersection(*(cell.tally.levels for cell in opened.study.cells))
    return st.sidebar.segmented_control(
        "Significance level",
        sorted({own, *counted}),
        default=own,
        required=True,
        format_func=percent,
        key=f"level-{opened.key}",
        persist_state="session",
        help="The study counted at each of these, so nothing is simulated again.",
    )


def _draw(opened: _Opened, study: Study, buttons: Callable[[], None]) -> None:
    if (found := recover_sweep(study)) is None:
        show_curves(study, None, buttons=buttons)
        return
    (axis, points), taus = found, theory_levels(study)
    if not opened.predictions:
        with st.spinner("Predicting"):
            opened.predictions = [predict_power(point.truth, taus=taus) for point in points]
    predictions = [each.at_level(study.setups[0].level) for each in opened.predictions]
    curves = curve_frame(axis, [point.position for point in points], predictions)
    show_curves(study, curves, buttons=buttons)
    levels = f"The curves are for the expectile levels {', '.join(f'{tau:g}' for tau in taus)}."
    st.caption(plain(" ".join([levels, *predictions[-1].notes])))
