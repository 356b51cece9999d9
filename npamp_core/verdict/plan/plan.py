"""A verdict's method as a value: all that `run` needs, and each choice with its reason."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from npamp_core.arrays import Floats
from npamp_core.choice import Choice
from npamp_core.design.structure import Design
from npamp_core.mean.fitted import MeanFit
from npamp_core.null.distribution import SeparateTest
from npamp_core.null.null_model import Resamples
from npamp_core.verdict.looks.base import Batch, DesignUnderTest, Look
from npamp_core.verdict.plan.amp_settings import AmpSettings
from npamp_core.verdict.plan.options import Options
from npamp_core.verdict.plan.scoring import Scoring

_ROUNDING = 1e-6  # as where a part has nothing that could change over time


class Component(NamedTuple):
    """One look at one part of the errors."""

    look: Look
    part: int
    weight: float  # its share of the significance level


@dataclass(frozen=True, eq=False, repr=False)
class Plan:
    """Its items are the choices, by position or by name."""

    choices: tuple[Choice, ...]
    stated: Design  # as the user gave it, without any clusters that were found
    options: Options
    mean: MeanFit  # with the dependence
    scoring: Scoring
    tested: DesignUnderTest
    components: list[Component]
    among_units: SeparateTest | None  # where that test counts in the verdict
    amp: AmpSettings
    in_file_order: "Plan | None"  # the cautious one, where the order of the rows is in doubt

    @property
    def design(self) -> Design:
        return self.mean.dependence.design

    @property
    def looks(self) -> list[Look]:
        return [each.look for each in self.components if each.part == 0]

    def statistics(self, batches: list[Batch]) -> Floats:
        """(B, K): a column for each component."""
        columns = [each.look(batches[each.part]) for each in self.components]
        statistics = np.column_stack(columns).astype(np.float64)
        return np.where(statistics > _ROUNDING, statistics, 0.0)

    def planted_statistics(self, resamples: Resamples, scales: Floats) -> Floats:
        """(B, K), where each resample's errors are multiplied by its row of `scales`."""
        whitening = self.mean.whitening
        errors = whitening.apply(whitening.invert(resamples.errors()) * scales)
        fits = self.mean.model.refit(resamples.around_the_mean(errors))
        return self.statistics(self.scoring.of_fits(fits))

    def __iter__(self) -> Iterator[Choice]:
        return iter(self.choices)

    def __len__(self) -> int:
        return len(self.choices)

    def __getitem__(self, key: int | str) -> Choice:
        if isinstance(key, int):
            return self.choices[key]
        return {choice.name: choice for choice in self.choices}[key]

    def __repr__(self) -> str:
        return "\n".join(f"{each.name}: {each.value}. {each.reason}" for each in self.choices)
