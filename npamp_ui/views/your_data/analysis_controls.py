"""The settings of an analysis, as keywords of `analyze`."""

import re
from collections.abc import Callable, Mapping
from typing import Any

import streamlit as st
from streamlit.delta_generator import DeltaGenerator

from npamp_core import InputError
from npamp_core.verdict.plan.recipes import PAPER_PAIRS, RECIPES
from npamp_ui.widgets import controls
from npamp_ui.widgets.scenario_controls import LARGEST_SEED, LEVELS, level_control

PRESETS = {
    "standard": "Standard",
    "growth": "Paper: growth analysis",
    "supermarket": "Paper: supermarket analysis",
}
DEFAULTS: dict[str, Any] = {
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
_LINKED = {
    "seed": "resample_seed",
    "taus": "expectiles",
}  # where a control is not named as its keyword
_WORDS = {
    **{name: name for name in ("resamples", "seed", "pairs", "powers", "u")},
    **{"taus": "levels", "screen": "screening", "decorrelate": "decorrelation", "omega": "ω"},
}
_RESAMPLES = (99, 199, 499, 999, 1999, 4999, 9999)
_HIGHEST_POWER = 4
_MOST_SCREENED = 100_000


def analysis_controls(top: DeltaGenerator, bottom: DeltaGenerator) -> tuple[str, dict[str, Any]]:
    """Draw them in two places of the sidebar. Returns the preset and the keywords."""
    with top:
        preset = controls.choice(
            "preset",
            "Analysis",
            PRESETS,
            "standard",
            help="Standard suits most data. The other two repeat the paper's steps for its own "
            "data, and end when you load other data.",
        )
        fixed = dict(RECIPES.get(preset, {}))
        if fixed:
            st.caption(_describe(fixed))
        level = level_control()
    with bottom:
        with st.expander("Advanced settings"):
            chosen = {name: draw() for name, draw in _ADVANCED.items() if name not in fixed}
        changed = [
            _WORDS[name]
            for name in chosen
            if st.session_state[_LINKED.get(name, name)] != DEFAULTS[_LINKED.get(name, name)]
        ]
        if changed:
            st.caption(f"Changed there: {', '.join(changed)}.")
    return preset, chosen | fixed | {"level": level}


def control_values(keywords: Mapping[str, Any]) -> tuple[dict[str, Any], list[str]]:
    """The controls' values for keywords of `analyze`, and the keywords that none can show."""
    fits: dict[str, Callable[[Any], bool]] = {
        "level": LEVELS.__contains__,
        "resamples": _RESAMPLES.__contains__,
        "seed": lambda seed: seed <= LARGEST_SEED,
        "pairs": (None, PAPER_PAIRS).__contains__,
        "powers": lambda powers: powers <= _HIGHEST_POWER,
        "screen": lambda count: (count or 0) <= _MOST_SCREENED,
        "u": lambda u: isinstance(u, str),
        "omega": lambda omega: isinstance(omega, str),
    }
    written: dict[str, Callable[[Any], Any]] = {
        "taus": lambda taus: ", ".join(map(str, taus or ())),
        "pairs": bool,
        "screen": lambda count: count or 0,
        "decorrelate": lambda value: {True: "yes", False: "no"}.get(value, value),
    }
    values, left_out = dict(DEFAULTS), []
    for name, value in keywords.items():
        if name not in (*_ADVANCED, "level") or (name in fits and not fits[name](value)):
            left_out.append(name)
        else:
            values[_LINKED.get(name, name)] = written[name](value) if name in written else value
    return values, left_out


def resamples_for(level: float) -> int:
    """The fewest on offer with which a p-value can fall clearly below `level`."""
    return next((count for count in _RESAMPLES if (count + 1) * level >= 5), _RESAMPLES[-1])


def _describe(recipe: dict[str, Any]) -> str:
    steps = {
        "mean": "a linear mean",
        "powers": f"each covariate's powers up to {recipe.get('powers')}",
        "screen": f"only the {recipe.get('screen')} most promising covariates",
        "decorrelate": "their correlation removed",
        "pairs": f"{len(recipe.get('pairs', ()))} pairs of expectile levels",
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
        {count: f"{count:,}" for count in _RESAMPLES},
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
        help="An expectile is to the mean what a quantile is to the median. The tests compare "
        "slopes at two or more levels between 0 and 1, such as 0.2, 0.8.",
    )


def _pairs() -> Any:
    tip = "Also run the AMP test at the paper's four pairs of levels, to see what is stable."
    wanted = controls.toggle("pairs", "Compare four pairs of levels", False, help=tip)
    return PAPER_PAIRS if wanted else None


def _powers() -> int:
    tip = "Add each covariate's square, cube and so on as covariates, as the paper does."
    return controls.slider("powers", "Powers up to", 1, _HIGHEST_POWER, 1, 1, help=tip)


def _screen() -> int | None:
    tip = (
        "The AMP test keeps this many covariates, those most related to the response. 0 keeps all."
    )
    return controls.number("screen", "Screen down to", 0, _MOST_SCREENED, 0, 50, help=tip) or None


def _decorrelate() -> str | bool:
    chosen = controls.choice(
        "decorrelate",
        "Decorrelation",
        {"auto": "Where needed", "yes": "Always", "no": "Never"},
        "auto",
        help="Where needed: each correlated covariate is tested along the part that its neighbours "
        "leave. Always: the paper's puffer transformation, or whitening, which costs power.",
    )
    return {"yes": True, "no": False}.get(chosen, chosen)


def _u() -> str:
    return controls.choice(
        "u",
        "Error expectile u",
        {"fitted": "Fitted by AMP", "cosales": "From COSALES", "residuals": "From a first fit"},
        "fitted",
        help="How AMP finds the errors' own expectile. The last two are the paper's ways. "
        "COSALES is a sparse fit of the mean and the spread together.",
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
