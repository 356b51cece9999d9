"""Responses with a constant spread, and the one loop over them."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, Protocol, Self, TypeVar

import numpy as np
from numpy.random.bit_generator import ISeedSequence
from numpy.typing import NDArray

from npamp_core.arrays import Floats, Progress
from npamp_core.dependence.draws import Draw, Move, Reordering
from npamp_core.lazy import cached_property
from npamp_core.mean.linear import MeanModel, Population
from npamp_core.threads import map_in_threads

_CELLS_IN_A_BATCH = 400_000
_COLUMNS_FOR_A_RESAMPLE = 6
_ROWS_FOR_A_RESAMPLE = 12


class Summable(Protocol):
    def __add__(self, other: Self, /) -> Self: ...


Tally = TypeVar("Tally", bound=Summable)


@dataclass(frozen=True)
class NullModel:
    """The fitted mean plus drawn errors: the data as it would be with a constant spread."""

    truth: Population
    draw: Draw
    seed: int

    @classmethod
    def of(cls, mean: MeanModel, seed: int, draw: Draw | None = None) -> "NullModel":
        draw = draw or Reordering(np.argsort(mean.y, kind="stable"))
        truth = mean.bootstrap_population()
        fitted, errors = (values - values.mean() for values in (truth.fitted, truth.errors))
        return cls(truth._replace(fitted=fitted, errors=errors), draw, seed)

    def total(
        self,
        tally: Callable[["Resamples"], Tally],
        resamples: int,
        width: int,
        workers: int | None = None,
        progress: Progress | None = None,
        most_at_once: int = 50,
    ) -> Tally:
        """The sum of `tally` over batches of resamples, which run on threads.

        `width` is the number of columns, which limits a batch's memory.
        """
        n = self.truth.fitted.size
        # Large data gets batches that grow with the design, which each of them must read.
        fewest = width // _COLUMNS_FOR_A_RESAMPLE if n > width else n // _ROWS_FOR_A_RESAMPLE
        size = min(max(_CELLS_IN_A_BATCH // max(width, n), fewest, 1), most_at_once)
        batches = [range(resamples)[first : first + size] for first in range(0, resamples, size)]
        tallies = map_in_threads(lambda numbers: tally(Resamples(self, numbers)), batches, workers)
        total = next(tallies)
        for numbers, more in zip(batches[1:], tallies, strict=True):
            total += more
            if progress:
                progress(numbers.stop / resamples, "Resampling")
        return total


@dataclass(frozen=True)
class Resamples:
    """A batch of them. Each has its own seed, so neither workers nor batches change the draws."""

    model: NullModel
    numbers: range

    def errors(self) -> Floats:
        """(B, n)"""
        truth = self.model.truth
        errors = self._move(truth.errors)
        return truth.joined(errors) if truth.joined else errors

    def responses(self, scales: Floats | None = None) -> Floats:
        """(B, n), centred. `scales` plant an uneven spread: they multiply the errors."""
        return self.around_the_mean(self.errors() if scales is None else self.errors() * scales)

    def around_the_mean(self, errors: Floats) -> Floats:
        """It overwrites the errors."""
        truth, seed = self.model.truth, self.model.seed
        numbers = () if truth.uncertainty is None else self.numbers
        return truth.around(errors, [_generator(seed, i, 1) for i in numbers])

    def of(self, values: NDArray[Any], draw: Draw | None = None) -> NDArray[Any]:
        """(B, m): values that belong to the errors, moved along with them and centred. Where they
        are not one for each row, they need a `draw` of their own."""
        own = draw is not None and draw is not self.model.draw
        moved = (self._drawn(draw, values.size) if draw and own else self._move)(values)
        moved -= moved.mean(axis=1, keepdims=True)
        return moved

    @cached_property
    def _move(self) -> Move:
        return self._drawn(self.model.draw, self.model.truth.errors.size)

    def _drawn(self, draw: Draw, n: int) -> Move:
        return draw.move(n, [_generator(self.model.seed, i) for i in self.numbers])


def _generator(*key: int) -> np.random.Generator:
    return np.random.Generator(np.random.PCG64(_MixedSeed(key)))  # type: ignore[arg-type]


@lru_cache(maxsize=2048)
class _MixedSeed(ISeedSequence):
    """Each rerun of a verdict uses the same seeds, and mixing one costs more than a small draw."""

    def __init__(self, key: tuple[int, ...]) -> None:
        self._state = np.random.SeedSequence(key).generate_state(4, np.uint64)

    def generate_state(self, n_words: int, dtype: Any = None) -> NDArray[np.uint64]:
        return np.asarray(self._state)
