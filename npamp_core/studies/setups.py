"""Everything that decides what a replication draws and how it is tested."""

from dataclasses import dataclass, fields
from typing import Any

from npamp_core.arguments import expectile_levels, one_of, probability, real_number, whole_number
from npamp_core.expectile.amp import PAPER_TAUS
from npamp_core.expectile.amp_options import DECORRELATE, OMEGA_METHODS, U_METHODS
from npamp_core.expectile.score import SCORE_TAUS
from npamp_core.scenarios import bounds
from npamp_core.scenarios.scenario import Scenario

TESTS = {"amp": "AMP test", "score": "Score test"}
# Each rises when its test changes, so that no count mixes two methods.
REVISIONS = {"amp": 2, "score": 2}
DESIGNS = {"fresh": "Drawn anew", "fixed": "Fixed"}


@dataclass(frozen=True)
class Setup:
    """One test on `scenario`, with gamma multiplied by `effect`.

    `taus=None` is the test's own default. `u`, `omega` and `decorrelate` go to the AMP test. The
    draws depend on the scenario, `design` and `seed` alone, so two tests can share them.
    """

    scenario: Scenario
    effect: float = 1.0
    test: str = "amp"
    taus: tuple[float, ...] | None = None
    level: float = 0.05
    design: str = "fresh"
    seed: int = 0
    u: str = "fitted"
    omega: str = "current"
    decorrelate: str | bool = "auto"

    def __post_init__(self) -> None:
        Scenario.checked(self.scenario).check_size()
        one_of(self.test, "test", TESTS)
        one_of(self.design, "design", DESIGNS)
        one_of(self.u, "u", U_METHODS)
        one_of(self.omega, "omega", OMEGA_METHODS)
        one_of(self.decorrelate, "decorrelate", DECORRELATE)
        self.__dict__.update(
            effect=real_number(self.effect, "effect", 0, 1000),
            taus=_default_levels(self.test) if self.taus is None else expectile_levels(self.taus),
            level=probability(self.level, "level"),
            seed=whole_number(self.seed, "seed", 0, bounds.LARGEST_SEED),
        )

    @property
    def truth(self) -> Scenario:
        """The scenario that is drawn from."""
        return self.scenario.with_effect(self.effect)

    @property
    def cost(self) -> int:
        """A rough measure of one replication's work: the entries of X, more with an initial fit."""
        cross_validates = self.u != "fitted" or self.omega != "current"
        return self.scenario.n * self.scenario.p * (10 if cross_validates else 1)

    def to_dict(self) -> dict[str, Any]:
        settings = {field.name: getattr(self, field.name) for field in fields(self)}
        return settings | {"scenario": self.scenario.to_dict()}

    @classmethod
    def from_dict(cls, saved: dict[str, Any]) -> "Setup":
        settings = {field.name: saved[field.name] for field in fields(cls)}
        settings["scenario"] = Scenario.from_dict(saved["scenario"])
        return cls(**settings)


def chosen_tests(test: str) -> tuple[str, ...]:
    """The names that "amp", "score" or "both" stands for."""
    one_of(test, "test", [*TESTS, "both"])
    return tuple(TESTS) if test == "both" else (test,)


def _default_levels(test: str) -> tuple[float, ...]:
    return PAPER_TAUS if test == "amp" else SCORE_TAUS
