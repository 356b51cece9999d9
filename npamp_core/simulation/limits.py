"""Limits on synthetic settings, checked before anything is allocated."""

from collections.abc import Iterable
from numbers import Integral, Real

from npamp_core.errors import InputError

FEWEST_ROWS = 20
MOST_ROWS = 200_000
MOST_COLUMNS = 100_000
MOST_CELLS = 25_000_000  # of one sampled design: 200 MB
LARGEST_COEFFICIENT = 1e6
LARGEST_CORRELATION = 0.99
MOST_REPLICATIONS = 1_000_000
MOST_LEVELS = 50
LARGEST_SEED = 2**63 - 1


def whole_number(name: str, value: object, low: int, high: int) -> int:
    """The value as an int, if it is a whole number from `low` to `high`."""
    if isinstance(value, bool) or not isinstance(value, Integral) or not low <= int(value) <= high:
        raise InputError(f"{name} is {value!r}. Give a whole number from {low:,} to {high:,}.")
    return int(value)


def real_number(name: str, value: object, low: float, high: float) -> float:
    """The value as a float, if it is a number from `low` to `high`."""
    if isinstance(value, bool) or not isinstance(value, Real) or value < low or not value <= high:
        raise InputError(f"{name} is {value!r}. Give a number from {low:g} to {high:g}.")
    return float(value)


def expectile_levels(taus: Iterable[float], fewest: int = 2) -> tuple[float, ...]:
    """Distinct levels inside (0, 1), in increasing order."""
    given = list(taus) if isinstance(taus, Iterable) else [taus]
    levels = {real_number("An expectile level", tau, 0.001, 0.999) for tau in given}
    if len(levels) < len(given) or not fewest <= len(levels) <= MOST_LEVELS:
        raise InputError(f"taus is {taus!r}. Give {fewest} to {MOST_LEVELS} different levels.")
    return tuple(sorted(levels))


def significance_level(level: object) -> float:
    return real_number("level", level, 1e-12, 0.999)
