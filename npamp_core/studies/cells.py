"""A study as a value: a grid of cells, each with its settings, its target and its counts so far."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from npamp_core import __version__
from npamp_core.arguments import whole_number
from npamp_core.errors import InputError
from npamp_core.scenarios import bounds
from npamp_core.studies.rates import Counts, Rate, Tally
from npamp_core.studies.setups import REVISIONS, Setup


@dataclass(frozen=True)
class Cell:
    """One setup, with the replications wanted and those done."""

    setup: Setup
    target: int
    tally: Tally
    revision: int  # of the test that the tally counts

    @property
    def is_outdated(self) -> bool:
        return self.revision != REVISIONS[self.setup.test] and self.replications > 0

    @property
    def replications(self) -> int:
        return self.tally.replications

    @property
    def driver_count(self) -> int:
        return self.setup.scenario.drivers.size if self.setup.effect else 0

    def size(self, level: float | None = None) -> Rate:
        """The share of rejections among covariates that do not drive the spread."""
        return self._rate(self.tally.others, self.setup.scenario.p - self.driver_count, level)

    def power(self, level: float | None = None) -> Rate:
        """The share of rejections among the drivers."""
        return self._rate(self.tally.drivers, self.driver_count, level)

    def describe(self) -> dict[str, object]:
        """The settings, as one row of a table."""
        setup, scenario = self.setup, self.setup.scenario
        return {
            "test": setup.test,
            "n": scenario.n,
            "p": scenario.p,
            "sparsity": int(np.count_nonzero(scenario.beta)),
            "drivers": scenario.drivers.size,
            "effect": setup.effect,
            "errors": scenario.errors,
            "rho": scenario.rho,
            "taus": " ".join(f"{tau:g}" for tau in setup.taus or ()),
            "level": setup.level,
            "design": setup.design,
            "u": setup.u,
            "omega": setup.omega,
            "decorrelate": str(setup.decorrelate).lower(),
            "seed": setup.seed,
        }

    def _rate(self, counts: Counts, covariates: int, level: float | None) -> Rate:
        level = self.setup.level if level is None else level
        if level not in self.tally.levels:
            raise InputError(f"level is {level!r}. This study counted at {self.tally.levels}.")
        return counts.rate(self.tally.levels.index(level), self.replications, covariates)


@dataclass(frozen=True)
class Study:
    """Cells in a fixed order, and the versions of npamp that computed them."""

    cells: tuple[Cell, ...]
    versions: tuple[str, ...] = (__version__,)
    # The expectile levels of the curves beside it, where no AMP cell holds them.
    theory_taus: tuple[float, ...] | None = field(default=None, compare=False)

    @classmethod
    def plan(cls, setups: Iterable[Setup], replications: int) -> "Study":
        """A study of which nothing has been run."""
        cells = tuple(
            Cell(setup, 0, Tally.empty(setup.level), REVISIONS[setup.test]) for setup in setups
        )
        bounds.check_grid(len(cells), sum(cell.setup.scenario.p for cell in cells))
        return cls(cells).with_target(replications)

    @property
    def setups(self) -> tuple[Setup, ...]:
        return tuple(cell.setup for cell in self.cells)

    @property
    def done(self) -> int:
        return sum(cell.replications for cell in self.cells)

    @property
    def wanted(self) -> int:
        return sum(cell.target for cell in self.cells)

    @property
    def cost_left(self) -> int:
        cells = self.ready_to_go_on().cells
        return sum((cell.target - cell.replications) * cell.setup.cost for cell in cells)

    @property
    def is_outdated(self) -> bool:
        """Whether some of its counts are those of another revision of a test."""
        return any(cell.is_outdated for cell in self.cells)

    def ready_to_go_on(self) -> "Study":
        """Outdated cells are emptied, to be tested again on the same samples. A study that lacks
        nothing stays as it is."""
        if self.done == self.wanted:
            return self

        def renewed(cell: Cell) -> Cell:
            tally = Tally.empty(*cell.tally.levels) if cell.is_outdated else cell.tally
            return replace(cell, tally=tally, revision=REVISIONS[cell.setup.test])

        study = replace(self, cells=tuple(map(renewed, self.cells)))
        return study if study.done else replace(study, versions=(__version__,))

    def with_target(self, replications: int) -> "Study":
        """Aim at this many replications in each cell. Those already done are always kept."""
        count = whole_number(replications, "replications", 1, bounds.MOST_REPLICATIONS)
        cells = (replace(cell, target=max(count, cell.replications)) for cell in self.cells)
        return replace(self, cells=tuple(cells))

    def at_level(self, level: float) -> "Study":
        """Report at another of the levels that were counted. Nothing is run again."""
        cells = (replace(cell, setup=replace(cell.setup, level=level)) for cell in self.cells)
        return replace(self, cells=tuple(cells))

    def to_frame(self) -> pd.DataFrame:
        """A row for each cell: its settings, and size and power with their 95% intervals."""
        rows = []
        for cell in self.cells:
            row = cell.describe() | {"replications": cell.replications}
            for name, rate in (("size", cell.size()), ("power", cell.power())):
                row |= {name: rate.value, f"{name}_low": rate.low, f"{name}_high": rate.high}
            rows.append(row)
        return pd.DataFrame(rows)

    def shared_settings(self) -> dict[str, object]:
        """The settings that every cell has in common."""
        first, *others = (cell.describe() for cell in self.cells)
        return {key: value for key, value in first.items() if all(o[key] == value for o in others)}

    def brief_frame(self) -> pd.DataFrame:
        """`to_frame` without the shared settings."""
        return self.to_frame().drop(columns=list(self.shared_settings()))
