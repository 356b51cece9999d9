"""Your data: from a table and the controls to an analysis, and its answer."""

from functools import partial
from pathlib import Path
from typing import Any

import streamlit as st
from streamlit.delta_generator import DeltaGenerator

from npamp_core.arrays import Progress
from npamp_core.errors import AmbiguousInput, InputError
from npamp_core.files.examples import EXAMPLES
from npamp_core.verdict.analysis import Analysis
from npamp_core.verdict.analyze import analyze_selection
from npamp_core.verdict.plan.recipes import RECIPES
from npamp_ui.shell import jobs, links, start_up
from npamp_ui.shell.text import plain
from npamp_ui.views.your_data import settings_file
from npamp_ui.views.your_data.analysis_controls import DEFAULTS, analysis_controls, parse_levels
from npamp_ui.views.your_data.choices import LINKED, Choices
from npamp_ui.views.your_data.chosen import choose, offer_to_return, publish_step, say_if_gone
from npamp_ui.views.your_data.model import Data, choose_model
from npamp_ui.views.your_data.results import overrules
from npamp_ui.views.your_data.results.answer import show_answer
from npamp_ui.views.your_data.tables import Tables, read_tables, reading_turn
from npamp_ui.widgets import controls
from npamp_ui.widgets.display import fresh_place


def show_your_data() -> None:
    st.html(Path(__file__).with_name("page.css"))
    links.reserve("shown", "view", "coverage", *LINKED)
    chosen, name = choose()
    with st.sidebar:
        top, model, bottom = st.container(), fresh_place("model", chosen.key), st.container()
    with fresh_place("data", chosen.key):
        inputs, problem = st.container(gap="xsmall"), st.empty()
        results = fresh_place("reading", reading_turn(chosen))
    if chosen.name:  # only now that the earlier data's answer has gone
        name.markdown(f"**Data in use: {plain(chosen.name)}**")
    with inputs:
        settings_wait = settings_file.apply_waiting(chosen)
        tables = read_tables(chosen) if chosen.name else None
    if tables:
        _leave_last_table(tables)
    preset, keywords = analysis_controls(top, bottom)
    with bottom.expander("Save or load settings"):
        saving = st.container()
        settings_file.load_control()
    bottom.button(
        "Reset",
        icon=":material/restart_alt:",
        type="tertiary",
        on_click=partial(_reset, tables.choices if tables else None),
        help="Put the sidebar back to its defaults. Your data and chosen columns stay.",
    )
    with inputs:
        if not chosen.name:
            _show_welcome(preset)
        try:
            mean = keywords.get("mean")
            if tables and not settings_wait and (data := choose_model(chosen, tables, model, mean)):
                _offer_preset(data, preset, top)
                with results:
                    _show_analysis(data, keywords, saving)
        except InputError as error:
            with problem.container():
                if tables and isinstance(error, AmbiguousInput):
                    overrules.ask(error, tables.choices)
                else:
                    st.error(plain(error))
    sources = filter(None, (tables.source, tables.second)) if tables else ()
    publish_step(chosen, *(Choices.of(source).prefix for source in sources))


def _leave_last_table(tables: Tables) -> None:
    """The paper's steps, powers and screening were meant for the data that came before."""
    state, table = st.session_state, tables.choices.prefix
    if state.get("_last_table", table) != table:
        controls.set_values({name: DEFAULTS[name] for name in ("powers", "screen")})
        if state.get("preset") != tables.source.example:
            controls.set_values({"preset": "standard"})
    state["_last_table"] = table


def _reset(choices: Choices | None) -> None:
    controls.set_values(DEFAULTS)
    if choices:
        stay = ("covariates", "exclude", "missing", "codes")
        defaults = settings_file.model_values({})
        choices.set({name: value for name, value in defaults.items() if name not in stay})


def _show_welcome(preset: str) -> None:
    say_if_gone()
    offer_to_return()
    st.markdown(
        "1. **Upload a table** with a row for each observation, or pick an example.\n"
        "2. **Choose the response.** The other columns are the covariates, and there may be far "
        "more of them than rows.\n"
        "3. **Read the answer**: whether the spread is uneven, how much, along what, and what to "
        "do now."
    )
    example = preset if preset in RECIPES else "engel"
    st.button(
        f"Use the paper's {preset} data" if preset in RECIPES else "Show me an example",
        on_click=controls.set_values,
        args=({"example": example},),
        help=f"Load the example: {EXAMPLES[example].title}.",
    )


def _offer_preset(data: Data, preset: str, place: DeltaGenerator) -> None:
    if (example := data.selection.example) in RECIPES and preset != example:
        place.button(
            "Repeat the paper's analysis",
            on_click=controls.set_values,
            args=({"preset": example},),
            help="The paper analyses these data. This switches Analysis to its steps.",
        )


def _show_analysis(data: Data, keywords: dict[str, Any], saving: DeltaGenerator) -> None:
    keywords = keywords | {"taus": parse_levels(keywords["taus"])}
    keywords |= {"mean": data.mean, "dependence": data.dependence}
    level = keywords.pop("level")
    key = data.selection.digest, repr(sorted(keywords.items()))

    def work(progress: Progress) -> Analysis:
        return analyze_selection(data.selection, progress=progress, **keywords)

    subject = key, data.reweight, level
    with saving:
        saving = fresh_place("saving", subject)
    with fresh_place("answer", subject):
        start_up.wait_for_kernels()
        analysis = jobs.compute("analysis", key, work)
        if data.reweight:
            analysis = jobs.compute("reweighted", key, analysis.reweighted)
        analysis = analysis.at_level(level)
        with saving:
            settings_file.save_control(data, analysis.settings)
        show_answer(analysis, data, (key, data.reweight))
