"""Checks of the settings that the public functions share."""

import math
from collections.abc import Collection, Iterable
from itertools import pairwise
from numbers import Integral, Real
from typing import Any

import numpy as np

from npamp_core.errors import InputError

FAMILIES = ("poisson", "negative_binomial", "binomial", "gamma")
ROW_ROLES = ("weights", "clusters", "time")  # a column with one may be a covariate too
MOST_LEVELS = 25
MOST_RESAMPLES = 99_999


def probability(value: Any, name: str) -> float:
    """A number strictly between 0 and 1."""
    if isinstance(value, bool) or not isinstance(value, Real) or not 0 < float(value) < 1:
        raise InputError(f"{name} is {value!r}. Choose a number strictly between 0 and 1.")
    return float(value)


def non_negative(value: Any, name: str) -> float:
    """A finite number that is zero or more."""
    if isinstance(value, bool) or not isinstance(value, Real) or not 0 <= float(value) < math.inf:
        raise InputError(f"{name} is {value!r}. Choose a finite number that is 0 or more.")
    return float(value)


def whole_number(value: Any, name: str, least: int, most: float = math.inf) -> int:
    """An integer in a closed range."""
    if (
        isinstance(value, bool)
        or not isinstance(value, Integral)
        or not least <= int(value) <= most
    ):
        limits = f"of {least} or more" if most == math.inf else f"from {least} to {most:,}"
        raise InputError(f"{name} is {value!r}. Choose a whole number {limits}.")
    return int(value)


def real_number(value: Any, name: str, least: float, most: float) -> float:
    """A number in a closed range."""
    if isinstance(value, bool) or not isinstance(value, Real) or not least <= float(value) <= most:
        raise InputError(f"{name} is {value!r}. Choose a number from {least:g} to {most:g}.")
    return float(value)


def one_of(value: Any, name: str, allowed: Collection[str | bool | None]) -> Any:
    value = bool(value) if isinstance(value, np.bool_) else value
    if not isinstance(value, str | bool | None) or value not in allowed:
        shown = ", ".join(f'"{each}"' if isinstance(each, str) else str(each) for each in allowed)
        raise InputError(f"{name} is {value!r}. Choose one of {shown}.")
    return value


def expectile_levels(taus: Any) -> tuple[float, ...]:
    """Two or more distinct levels, in rising order."""
    if isinstance(taus, str) or not isinstance(taus, Iterable):
        raise InputError(f"taus is {taus!r}. Give two or more levels, such as (0.2, 0.8).")
    levels = sorted(probability(tau, "An expectile level") for tau in taus)
    if not 2 <= len(levels) <= MOST_LEVELS:
        raise InputError(
            f"The test contrasts 2 to {MOST_LEVELS} expectile levels, but got {len(levels)}. "
            "Give levels such as (0.2, 0.8)."
        )
    for low, high in pairwise(levels):
        if high - low < 1e-6:
            raise InputError(
                f"Two expectile levels are equal ({low:g}), so there is nothing to contrast. "
                "Choose different levels, such as 0.2 and 0.8."
            )
    return tuple(levels)
