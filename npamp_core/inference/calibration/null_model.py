"""Responses with a constant spread."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from npamp_core.arrays import Floats
from npamp_core.fit.mean import MeanModel
from npamp_core.inference.calibration.shuffles import Rows, Shuffle
from npamp_core.threads import map_in_threads

Result = TypeVar("Result")

_CELLS_IN_A_BATCH = 1_000_000


@dataclass(frozen=True)
class NullModel:
    """The fitted mean plus shuffled errors: the data as it would be with constant spread."""

    fitted: Floats
    errors: Floats
    doubt: Floats | None  # as in `StandIn`
    shuffle: Shuffle

    @classmethod
    def of(cls, mean: MeanModel, shuffle: Shuffle | None = None) -> "NullModel":
        fitted, errors, doubt = mean.stand_in_for_truth()
        return cls(fitted - fitted.mean(), errors - errors.mean(), doubt, shuffle or Rows())

    def map(
        self,
        function: Callable[[Floats], Result],
        *,
        resamples: int,
        seed: int,
        width: int,
        workers: int | None,
        most_at_once: int = 25,
    ) -> Iterator[Result]:
        """Apply `function` to batches (B, n) of centred responses, on threads.

        Each resample has its own seed, so neither workers nor batches change the draws. `width`
        is the number of columns, which limits a batch's memory.
        """
        batch = min(max(_CELLS_IN_A_BATCH // max(width, self.errors.size), 1), most_at_once)

        def run(first: int) -> Result:
            numbers = range(first, min(first + batch, resamples))
            generators = [np.random.default_rng([seed, i]) for i in numbers]
            responses = np.array([self.shuffle.draw(self.errors, rng) for rng in generators])
            if self.doubt is not None and len(self.doubt):
                responses += [rng.normal(size=len(self.doubt)) for rng in generators] @ self.doubt
            responses += self.fitted - responses.mean(axis=1, keepdims=True)
            return function(responses)

        return map_in_threads(run, range(0, resamples, batch), workers)
