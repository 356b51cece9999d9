"""Search by simulation for the rows, or the effect, at which a test has a wanted power."""

import math
from collections.abc import Callable
from dataclasses import dataclass

from scipy.special import ndtri

from npamp_core.arrays import Progress
from npamp_core.studies.cells import Cell, Study
from npamp_core.studies.runner import complete
from npamp_core.studies.setups import Setup

FEWEST_REPLICATIONS = 25
MOST_ENTRIES = 250_000_000  # of X, over the samples at one value
_DRIVER_TESTS = 1500  # at the answer, for a standard error of about 0.012
_CLOSE = 0.012  # to the wanted power
_NARROWEST = 1.02  # ratio of two values that the search tells apart
_MOST_STEPS = 20


@dataclass(frozen=True)
class Requirement:
    """The `value` that gives the wanted power, and the `power` there.

    Where `reached` is false no value does, and these are the best that the search met.
    `simulated` holds the samples at `value`, or is None where theory alone gave it.
    """

    value: float
    power: float
    reached: bool
    simulated: Cell | None = None


@dataclass(frozen=True)
class Search:
    """`setup_at` gives the setup at a value, which lies between `lowest` and `highest`."""

    setup_at: Callable[[float], Setup]
    lowest: float
    highest: float
    longest_jump: float  # as a ratio
    rounded: Callable[[float], float] = float

    def settle(
        self, wanted: float, start: float, workers: int | None, progress: Progress | None
    ) -> Requirement:
        """Move from `start` until the simulated power is within its error of the wanted one."""
        cells: dict[float, Cell] = {}
        value = self.rounded(min(max(start, self.lowest), self.highest))
        while value not in cells and len(cells) < _MOST_STEPS:
            step = f"Simulating step {len(cells) + 1} of the search"
            cell = cells[value] = _simulate(self.setup_at(value), wanted, workers, progress, step)
            if _is_close(cell, wanted):
                return Requirement(value, cell.power().value, True, cell)
            value = self.rounded(self._next(cells, wanted))
        powers = {value: cell.power().value for value, cell in cells.items()}
        enough = [value for value in powers if powers[value] >= wanted]
        value = min(enough) if enough else max(powers, key=powers.__getitem__)
        return Requirement(value, powers[value], bool(enough), cells[value])

    def _next(self, cells: dict[float, Cell], wanted: float) -> float:
        """Between the values that fall short and suffice, or else beyond those tried."""
        level = next(iter(cells.values())).setup.level
        goal = _shift(wanted, level)
        shifts = {value: _shift(cell.power().value, level) for value, cell in cells.items()}
        high = min((value for value in shifts if shifts[value] >= goal), default=math.inf)
        low = max((value for value in shifts if value < high), default=0.0)
        if low and high < math.inf:
            share = (goal - shifts[low]) / (shifts[high] - shifts[low])
            inside = low * (high / low) ** min(max(share, 0.2), 0.8)
            return inside if high > _NARROWEST * low else high
        last = low or high
        jump = (goal / shifts[last]) ** 2  # T grows as the root of n
        jump = min(max(jump, 1 / self.longest_jump), self.longest_jump)
        return min(max(last * jump, self.lowest), self.highest)


def _shift(power: float, level: float) -> float:
    """The mean of a normal statistic that has this power."""
    return max(float(ndtri(min(max(power, 0.001), 0.999)) - ndtri(level / 2)), 0.01)


def _simulate(
    setup: Setup, wanted: float, workers: int | None, progress: Progress | None, step: str
) -> Cell:
    """Draw more samples for as long as the wanted power lies in their interval."""
    scenario = setup.scenario
    affordable = MOST_ENTRIES // (scenario.n * scenario.p)
    most = max(
        min(math.ceil(_DRIVER_TESTS / scenario.drivers.size), affordable), FEWEST_REPLICATIONS
    )

    def report(latest: Study) -> None:
        if progress:
            progress(latest.done / most, step)

    study = Study.plan([setup], max(most // 8, FEWEST_REPLICATIONS))
    while True:
        study = complete(study, workers=workers, on_update=report)
        rate = study.cells[0].power()
        if study.done >= most or not rate.low - _CLOSE <= wanted <= rate.high + _CLOSE:
            return study.cells[0]
        study = study.with_target(min(2 * study.done, most))


def _is_close(cell: Cell, wanted: float) -> bool:
    """Within a standard error, where so few samples were affordable that it is large."""
    rate = cell.power()
    return abs(rate.value - wanted) <= max(_CLOSE, (rate.high - rate.low) / 4)
