"""The settings of an analysis, as keywords of `analyze`."""

import re
from collections.abc import Callable
from typing import Any

import streamlit as st

from npamp_core import InputError
from npamp_core.verdict.recipes import PAPER_PAIRS, RECIPES
from npamp_ui.widgets import controls
from npamp_ui.widgets.scenario_controls import LARGEST_SEED, level_control

PRESETS = {
    "standard": "Standard",
    "growth": "Paper: growth analysis",
    "supermarket": "Paper: supermarket analysis",
}
_DEFAULTS = {
    "preset": "standard",
    "level": 0.05,
    "resamples": 499,
    "resample_seed": 0,
    "expectiles": "",
    "pairs": False,
    "powers": 1,
    "screen": 0,
    "decorrelate": "auto",
    "u": "fitted",
    "omega": "current",
}


def analysis_controls() -> tuple[str, dict[str, Any], float]:
    """Draw them in the sidebar. Returns the preset, the keywords and the significance level."""
    with st.sidebar:
        preset = controls.choice(
            "preset",
            "Analysis",
            PRESETS,
            "standard",
            help="Standard suits most data. The other two repeat the paper's steps: powers up to "
            "4 for the growth data, screening for the supermarket data, and for both "
            "decorrelation and four pairs of levels.",
        )
        fixed = dict(RECIPES.get(preset, {}))
        if fixed:
            st.caption(_describe(fixed))
        level = level_control()
        with st.expander("Advanced settings"):
            chosen = {name: draw() for name, draw in _ADVANCED.items() if name not in fixed}
        st.button(
            "Reset",
            icon=":material/restart_alt:",
            type="tertiary",
            on_click=controls.set_values,
            args=(_DEFAULTS,),
            help="Put these settings back to their defaults. Your data stay.",
        )
    return preset, chosen | fixed, level


def _describe(recipe: dict[str, Any]) -> str:
    steps = {
        "powers": f"powers up to {recipe.get('powers')}",
        "screen": f"screening down to {recipe.get('screen')} covariates",
        "decorrelate": "decorrelation",
        "pairs": f"{len(recipe.get('pairs', ()))} pairs of levels",
    }
    return f"The paper's steps: {', '.join(steps[name] for name in recipe)}."


def parse_levels(text: str | None) -> tuple[float, ...] | None:
    try:
        return tuple(float(part) for part in re.findall(r"[^\s,;]+", text or "")) or None
    except ValueError:
        raise InputError(
            f"The expectile levels are {text!r}. Write numbers such as 0.2, 0.8, or nothing."
        ) from None


def _resamples() -> int:
    return controls.choice(
        "resamples",
        "Resamples",
        {count: f"{count:,}" for count in (99, 199, 499, 999, 1999, 4999, 9999)},
        499,
        help="The p-values come from running the tests again on data with a constant spread. "
        "With 499 resamples the smallest overall p-value is 0.002. More take longer.",
    )


def _seed() -> int:
    tip = "Fixes the resamples. If the verdict changes with it, use more resamples."
    return controls.number("resample_seed", "Seed", 0, LARGEST_SEED, 0, 1, help=tip)


def _taus() -> str:
    return controls.text(
        "expectiles",
        "Expectile levels τ",
        "Each test's own",
        help="Two or more numbers between 0 and 1, such as 0.2, 0.8. Both tests then use them.",
    )


def _pairs() -> Any:
    tip = "Also run the AMP test at the paper's four pairs of levels, to see what is stable."
    wanted = controls.toggle("pairs", "Compare four pairs of levels", False, help=tip)
    return PAPER_PAIRS if wanted else None


def _powers() -> int:
    tip = "Add each covariate's square, cube and so on. It helps where the mean is curved, or "
    tip += "where the spread is large at both ends of a covariate."
    return controls.slider("powers", "Powers up to", 1, 4, 1, 1, help=tip)


def _screen() -> int | None:
    tip = "Keep this many covariates for the AMP test, by the fused Kolmogorov filter. 0 keeps all."
    return controls.number("screen", "Screen down to", 0, 100_000, 0, 50, help=tip) or None


def _decorrelate() -> str | bool:
    chosen = controls.choice(
        "decorrelate",
        "Decorrelation",
        {"auto": "Where needed", "yes": "Always", "no": "Never"},
        "auto",
        help="AMP assumes nearly independent covariates. Decorrelating makes them so, and costs "
        "some power.",
    )
    return {"yes": True, "no": False}.get(chosen, chosen)


def _u() -> str:
    return controls.choice(
        "u",
        "Error expectile u",
        {"fitted": "Fitted by AMP", "cosales": "From COSALES", "residuals": "From a first fit"},
        "fitted",
        help="How AMP finds the errors' own expectile. The last two are the paper's ways.",
    )


def _omega() -> str:
    return controls.choice(
        "omega",
        "Share of non-zeros ω",
        {"current": "From each iteration", "initial": "From a first fit"},
        "current",
        help="The share of covariates in the fit, which AMP needs. The paper fixes it beforehand.",
    )


_ADVANCED: dict[str, Callable[[], Any]] = {
    "resamples": _resamples,
    "seed": _seed,
    "taus": _taus,
    "pairs": _pairs,
    "powers": _powers,
    "screen": _screen,
    "decorrelate": _decorrelate,
    "u": _u,
    "omega": _omega,
}
