"""The verdict's mechanisms: how to switch each off, and the studies in which that should show."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager
from functools import partial
from typing import Any, NamedTuple
from unittest.mock import patch

import numpy as np

from npamp_core.mean.flexible.candidates import INDEX_BEND, Candidates, Family
from npamp_core.mean.flexible.surface import with_surface
from npamp_core.verdict.looks.catalogue import LOOKS

Switch = Callable[[], AbstractContextManager[Any]]


class Trial(NamedTuple):
    study: str
    only: str = ""  # the cells whose row, size and law hold these words


class Mechanism(NamedTuple):
    switch: Switch
    trials: tuple[Trial, ...]


def _set(name: str, value: Any, *trials: Trial) -> Mechanism:
    return Mechanism(partial(patch, f"npamp_core.{name}", value), trials)


def _without_terms(words: str, *trials: Trial) -> Mechanism:
    families = Candidates.families

    def fewer(*arguments: Any) -> Iterator[Family]:
        return (family for family in families(*arguments) if words not in family.words)

    return _set(f"{_MEAN}.candidates.Candidates.families", fewer, *trials)


def _without_look(key: str, *trials: Trial) -> Mechanism:
    return _set("verdict.question.LOOKS", [look for look in LOOKS if look.key != key], *trials)


def _one_way(fit: Any, places: Any, ways: Any, *others: Any, **keywords: Any) -> Any:
    return with_surface(fit, places, ways[:1], *others, **keywords)


_MEAN = "mean.flexible"
_REAL, _SHAPES = Trial("drawn-tuning"), Trial("shapes")
_NARROW = Trial("shapes", "p < n")
_INDEX = Trial("hard-curves", "index of 20")
MECHANISMS = {
    "surface": _set(f"{_MEAN}.bending.with_surface", lambda *_, **__: None, _REAL),
    "peaks": _set(f"{_MEAN}.surface._PRICE_OF_PEAKS", np.inf, _REAL),
    "wider pull": _set(f"{_MEAN}.smoother._HUBER_FOR_A_SURFACE", 1.5, _REAL),
    "two metrics": _set(f"{_MEAN}.bending.with_surface", _one_way, _REAL),
    "two lengths": _set(f"{_MEAN}.surface._LENGTHS", (2.0,), _REAL),
    "fine anchors": _set(f"{_MEAN}.surface._MOST_ANCHORS", 120, Trial("hard-curves", "waves")),
    "say beside bends": _set(f"{_MEAN}.bending._DISTRUST", 0, Trial("tall-curve")),
    "say of far rows": _set("mean.trust._FAR", 1e9, _REAL),
    "passes": _set(f"{_MEAN}.bending._PASSES", 1, Trial("hard-curves", "hides")),
    "columns chosen again": _set(
        f"{_MEAN}.bending._chosen_again", lambda *own: own[:2], Trial("drawn-surfaces", "52, p > n")
    ),
    "bends in ranks": _set(
        f"{_MEAN}.candidates._powers", lambda x: np.empty((0, x.size)), Trial("beside-a-log")
    ),
    "bend along the mean": _without_terms(INDEX_BEND, _INDEX),
    "steps": _without_terms("a step", Trial("curved", "a step")),
    "products": _without_terms("the product", Trial("hard-curves", "a product,")),
    "slopes by level": _without_terms("differs by", Trial("hard-curves", "level")),
    "screened products": _set(
        f"{_MEAN}.candidates._SCREENED_PRODUCTS", 0, Trial("hard-curves", "idle")
    ),
    "suspects": _set(f"{_MEAN}.candidates._BY_EACH_SIGN", 0, Trial("hard-curves", "lone")),
    "robust first term": _set(
        f"{_MEAN}.selection._variances_along", lambda *_: 0.0, Trial("drifting")
    ),
    "learnt score": _set("spread.scores._CHANCE_GAIN", np.inf, Trial("shapes", "p < n, lognormal")),
    "fitted tails": _set("spread.scores._DEGREES", np.array([9.0]), _NARROW),
    "score look": _without_look("score", _SHAPES, Trial("planted")),
    "slope look": _without_look("slope", Trial("shapes", "rises along")),
    "bend look": _without_look("bend", Trial("shapes", "U along one")),
    "tails look": _without_look("tails", Trial("shapes", "top tenth")),
    "many look": _without_look("many", Trial("shapes", "a little")),
    "fitted bend look": _without_look("fitted_bend", Trial("shapes", "fitted mean")),
    "factor look": _without_look("factor", Trial("shapes", "20 levels")),
    "level look": _without_look("level", Trial("shapes", "baseline")),
    "rare group look": _without_look("rare_group", Trial("shapes", "8 rows")),
}
