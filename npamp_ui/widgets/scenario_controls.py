"""The synthetic experiment's controls, which Explore and Power share."""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import cycle, islice
from typing import Any

import streamlit as st

from npamp_core.scenarios.laws import LAWS
from npamp_core.scenarios.presets import PRESETS, Preset
from npamp_core.scenarios.scenario import PAPER_GAMMA, Scenario
from npamp_ui.widgets import controls

LEVELS = {0.001: "0.1%", 0.01: "1%", 0.05: "5%", 0.1: "10%"}
LARGEST_SEED = 999_999


@dataclass(frozen=True)
class Experiment:
    """The controls' values, under their names in links. The defaults are the paper's."""

    n: int = 250
    p: int = 500
    sparsity: int = 5
    signal: float = 5.0
    gamma: float = 1.0  # a multiple of the paper's values
    drivers: int = len(PAPER_GAMMA)
    errors: str = "normal"
    rho: float = 0.0
    taus: tuple[float, float] = (0.2, 0.8)
    level: float = 0.05
    seed: int = 0

    def scenario_keywords(self) -> dict[str, Any]:
        """The arguments of `Scenario.sparse`."""
        effects = islice(cycle(PAPER_GAMMA), self.drivers if self.gamma else 0)
        names = ("n", "p", "sparsity", "signal", "errors", "rho", "seed")
        keywords = {name: getattr(self, name) for name in names}
        return keywords | {"gamma": tuple(round(self.gamma * value, 12) for value in effects)}

    def scenario(self) -> Scenario:
        return Scenario.sparse(**self.scenario_keywords())


_DEFAULT = Experiment()


def level_control() -> float:
    return controls.choice(
        "level",
        "Significance level",
        LEVELS,
        _DEFAULT.level,
        help="The chance of a false alarm that you accept. Changing it fits nothing again.",
        style="buttons",
    )


def experiment_controls(
    gamma: float,
    more: Mapping[str, tuple[Any, Any]] = {},
    papers_spread: bool = True,
    needs_drivers: bool = False,
) -> Experiment:
    """Draw the controls, with presets and a reset, in the sidebar.

    `gamma` is from `gamma_control`, which stands beside a page's plot. `more` holds the value and
    the paper's value of each further control that presets and the reset must move. Without
    `papers_spread` the number of drivers has no effect, and its slider says so. A page that
    `needs_drivers` offers no preset with a constant spread.
    """
    with st.sidebar:
        top = st.container()
        experiment = Experiment(gamma=gamma, **_spread(papers_spread), **_design(), **_test())
        with top:
            _presets(experiment, more, needs_drivers)
    return experiment


def gamma_control() -> float:
    return controls.slider(
        "gamma",
        "Heteroscedasticity γ",
        0.0,
        3.0,
        _DEFAULT.gamma,
        0.05,
        format="%.2f×",
        help="How strongly the spread changes. In the paper's model, this is a multiple of its "
        "γ = (3, 1, −5, −5, −3). At 0 the spread is constant.",
    )


def _spread(papers_spread: bool) -> dict[str, Any]:
    return {
        "drivers": controls.slider(
            "drivers",
            "Drivers of the spread",
            1,
            20,
            _DEFAULT.drivers,
            1,
            help="How many covariates change the spread in the paper's model. Past five, the "
            "values of γ repeat.",
            disabled=not papers_spread,
        ),
        "errors": controls.choice(
            "errors",
            "Error law",
            {key: law.label for key, law in LAWS.items()},
            _DEFAULT.errors,
            help="The distribution of the errors ε. These are the paper's six.",
        ),
    }


def _design() -> dict[str, Any]:
    rows = "The number of observations. As in the paper, X has variance 1/n, so more rows "
    rows += "steady the fit but leave each driver's total signal as it is."
    n = controls.slider("n", "Rows n", 30, 1000, _DEFAULT.n, 10, help=rows)
    columns = "The number of covariates. It may be far above n."
    p = controls.slider("p", "Covariates p", 20, 2000, _DEFAULT.p, 10, help=columns)
    return {
        "n": n,
        "p": p,
        "sparsity": controls.slider(
            "sparsity",
            "Sparsity s",
            0,
            min(p, 150),
            _DEFAULT.sparsity,
            1,
            help="How many covariates move the mean. The more there are, the harder the fit.",
        ),
        "signal": controls.slider(
            "signal",
            "Signal in the mean",
            0.0,
            20.0,
            _DEFAULT.signal,
            0.5,
            format="%.1f",
            help="The standard deviation of the non-zero coefficients β.",
        ),
        "rho": controls.slider(
            "rho",
            "Correlation ρ",
            0.0,
            0.95,
            _DEFAULT.rho,
            0.05,
            help="The correlation of neighbouring covariates, in an AR(1) design.",
        ),
    }


def _test() -> dict[str, Any]:
    return {
        "taus": controls.pair(
            "taus",
            "Expectile levels τ",
            0.05,
            0.95,
            _DEFAULT.taus,
            0.05,
            help="The test compares the slopes of a low and a high expectile. "
            "With a constant spread they are equal.",
        ),
        "level": level_control(),
        "seed": controls.number(
            "seed",
            "Seed",
            0,
            LARGEST_SEED,
            _DEFAULT.seed,
            1,
            help="Fixes the random draws, so that a link gives the same picture.",
        ),
    }


def _preset_values(preset: Preset) -> dict[str, Any]:
    names = ("n", "p", "sparsity", "signal", "errors", "rho")
    return {name: getattr(preset, name) for name in names} | {
        "gamma": preset.gamma[0] / PAPER_GAMMA[0] if preset.gamma else 0.0,
        "drivers": len(preset.gamma) or _DEFAULT.drivers,
    }


def _presets(
    experiment: Experiment, more: Mapping[str, tuple[Any, Any]], needs_drivers: bool
) -> None:
    now = vars(experiment) | {name: value for name, (value, _) in more.items()}
    papers = {name: value for name, (_, value) in more.items()}
    offered = [key for key, preset in PRESETS.items() if preset.gamma or not needs_drivers]
    values = {key: _preset_values(PRESETS[key]) | papers for key in offered}
    matches = (key for key in values if values[key].items() <= now.items())
    match = next(matches, None)
    # A select box would hold a value. A browser that had not yet heard of a change would send the
    # old preset back, which looks like a choice and undoes the sliders.
    st.caption("Preset from the paper")
    st.menu_button(
        "Your own settings" if match is None else _preset_name(match),
        offered,
        format_func=_preset_name,
        key="_preset",
        on_click=lambda: controls.set_values(values[st.session_state["_preset"]]),
        width="stretch",
        help="Settings from the paper's simulations. Any control can be moved afterwards.",
    )
    st.button(
        "Reset",
        icon=":material/restart_alt:",
        type="tertiary",
        on_click=controls.set_values,
        args=(vars(_DEFAULT) | papers,),
        help="Put every control of the experiment back to the paper's first setting.",
    )


def _preset_name(key: str) -> str:
    return PRESETS[key].title.removeprefix("Paper: ").capitalize()
