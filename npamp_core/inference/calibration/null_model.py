"""Responses with a constant spread."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from npamp_core.arrays import Floats, Ints
from npamp_core.fit.mean import MeanModel
from npamp_core.inference.calibration.shuffles import Rows, Shuffle
from npamp_core.threads import map_in_threads

Result = TypeVar("Result")

_CELLS_IN_A_BATCH = 400_000
_COLUMNS_FOR_A_RESAMPLE = 6
_ROWS_FOR_A_RESAMPLE = 12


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
        function: Callable[["Resamples"], Result],
        *,
        resamples: int,
        seed: int,
        width: int,
        workers: int | None,
        most_at_once: int = 50,
    ) -> Iterator[Result]:
        """Apply `function` to batches of resamples, on threads.

        Each resample has its own seed, so neither workers nor batches change the draws. `width`
        is the number of columns, which limits a batch's memory.
        """
        n = self.errors.size
        # Large data gets batches that grow with the design, which each of them must read.
        fewest = max(
            width // _COLUMNS_FOR_A_RESAMPLE if n > width else n // _ROWS_FOR_A_RESAMPLE, 1
        )
        batch = min(max(_CELLS_IN_A_BATCH // max(width, n), fewest), most_at_once)

        def run(first: int) -> Result:
            numbers = range(first, min(first + batch, resamples))
            generators = [np.random.default_rng([seed, i]) for i in numbers]
            donors = np.array([self.shuffle.donors(n, rng) for rng in generators])
            doubts = 0 if self.doubt is None else len(self.doubt)
            draws = np.array([rng.normal(size=doubts) for rng in generators]) if doubts else None
            return function(Resamples(self, donors, draws))

        return map_in_threads(run, range(0, resamples, batch), workers)


@dataclass(frozen=True)
class Resamples:
    """A batch of them."""

    model: NullModel
    donors: Ints  # (B, n), the row that each row takes its error from
    draws: Floats | None  # (B, k), standard normal, for the model's doubt

    def of(self, values: Floats) -> Floats:
        """(B, n): values that belong to the rows' errors, moved along with them and centred."""
        moved = values.take(self.donors)
        moved -= moved.mean(axis=1, keepdims=True)
        return moved

    def responses(self) -> Floats:
        """(B, n), centred."""
        responses = self.of(self.model.errors)
        responses += self.model.fitted
        if self.draws is not None and self.model.doubt is not None:
            responses += self.draws @ self.model.doubt
        return responses
