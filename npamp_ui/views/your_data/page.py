"""Your data: from a table and the controls to an analysis, and its answer."""

from collections.abc import Hashable
from functools import partial
from typing import Any

import streamlit as st
from streamlit.delta_generator import DeltaGenerator

from npamp_core.arrays import Progress
from npamp_core.files.examples import EXAMPLES
from npamp_core.verdict.analysis import Analysis
from npamp_core.verdict.analyze import analyze_selection
from npamp_core.verdict.recipes import RECIPES
from npamp_ui.shell import jobs, links, start_up
from npamp_ui.views.your_data import settings_file
from npamp_ui.views.your_data.analysis_controls import DEFAULTS, analysis_controls, parse_levels
from npamp_ui.views.your_data.choices import Choices
from npamp_ui.views.your_data.results.answer import show_answer
from npamp_ui.views.your_data.upload import Data, choose_data
from npamp_ui.widgets import controls

# The verdict shares the first screen with its plot.
_STYLE = """<style>
[class*="st-key-verdict"] h3 { font-size: 1.2rem; line-height: 1.35; }
[data-testid="stMain"] h2 { font-size: 1.5rem; padding-top: 0.5rem; }
.st-key-data-in-use > :first-child [data-testid="stMarkdown"] p { margin-bottom: 0.75rem; }
</style>"""


def show_your_data() -> None:
    st.html(_STYLE)
    links.reserve("shown", "view")
    if st.session_state.pop("_leave_preset", False):
        controls.set_values({"preset": "standard"})
    settings_file.apply_waiting()
    top, model, bottom = (st.sidebar.container() for _ in range(3))
    preset, keywords = analysis_controls(top, bottom)
    with bottom.expander("Save or load settings"):
        saving = st.container()
        settings_file.load_control()
    data = choose_data(model, keywords.get("mean"))
    bottom.button(
        "Reset",
        icon=":material/restart_alt:",
        type="tertiary",
        on_click=partial(_reset, data.choices if data else None),
        help="Put the sidebar back to its defaults. Your data and chosen columns stay.",
    )
    if data is None:
        _show_welcome(preset)
        return
    _offer_preset(data, preset, top)
    level = keywords.pop("level")
    analysis, key = _analysis(data, keywords)
    analysis = analysis.at_level(level)
    with saving:
        settings_file.save_control(data, analysis.settings)
    show_answer(analysis, data, key)


def _reset(choices: Choices | None) -> None:
    controls.set_values(DEFAULTS)
    if choices:
        stay = ("covariates", "exclude", "transform", "missing", "codes")
        defaults = settings_file.model_values({})
        choices.set({name: value for name, value in defaults.items() if name not in stay})


def _show_welcome(preset: str) -> None:
    if st.session_state.get("example") in EXAMPLES:  # it awaits a download, and says so
        return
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


def _analysis(data: Data, keywords: dict[str, Any]) -> tuple[Analysis, Hashable]:
    """The analysis, and a key that stays the same as long as it does."""
    keywords = keywords | {"taus": parse_levels(keywords["taus"]), "mean": data.mean}

    def work(progress: Progress) -> Analysis:
        return analyze_selection(data.selection, progress=progress, **keywords)

    start_up.wait_for_kernels()
    key = data.selection.digest, repr(sorted(keywords.items()))
    analysis = jobs.compute("analysis", key, work)
    if data.reweight:
        analysis = jobs.compute("reweighted", key, analysis.reweighted)
    return analysis, (key, data.reweight)
