"""A verdict's method as a value: all that `run` needs, and each choice with its reason."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from npamp_core.arrays import Floats
from npamp_core.choice import Choice
from npamp_core.design.structure import Design
from npamp_core.mean.fitted import MeanFit
from npamp_core.null.null_model import Resamples
from npamp_core.verdict.looks.base import Batch, DesignUnderTest, Look
from npamp_core.verdict.plan.options import Options
from npamp_core.verdict.plan.scoring import Scoring


@dataclass(frozen=True, eq=False, repr=False)
class Plan:
    """Its items are the choices, by position or by name."""

    choices: tuple[Choice, ...]
    design: Design
    options: Options
    mean: MeanFit
    scoring: Scoring
    tested: DesignUnderTest
    looks: list[Look]

    def statistics(self, batch: Batch) -> Floats:
        """(B, K): a column for each look."""
        return np.column_stack([look(batch) for look in self.looks]).astype(np.float64)

    def planted_statistics(self, resamples: Resamples, scales: Floats) -> Floats:
        """(B, K), where each resample's errors are multiplied by its row of `scales`."""
        batch = self.scoring.of_fits(self.mean.model.refit(resamples.responses(scales)))
        return self.statistics(replace(batch, numbers=resamples.numbers))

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
