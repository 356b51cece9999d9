"""Empirical size and power, as the paper defines them."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import pandas as pd

from npamp_core.arguments import expectile_levels
from npamp_core.arrays import Progress
from npamp_core.scenarios.scenario import Scenario
from npamp_core.studies.cells import Cell, Study
from npamp_core.studies.runner import complete
from npamp_core.studies.setups import Setup, chosen_tests
from npamp_core.studies.study_file import resumed, saving


@dataclass(frozen=True)
class StudyResult:
    """Shares of unadjusted rejections, over replications and covariates, with 95% intervals.

    `size` is that of the covariates with gamma_j = 0, and `power` that of the others. Either is
    NaN where there is no such covariate. Where both tests ran these describe the AMP test, and
    `tests` has a result for each.
    """

    _cells: tuple[Cell, ...]

    @property
    def size(self) -> float:
        return self._cells[0].size().value

    @property
    def power(self) -> float:
        return self._cells[0].power().value

    @property
    def size_interval(self) -> tuple[float, float]:
        rate = self._cells[0].size()
        return rate.low, rate.high

    @property
    def power_interval(self) -> tuple[float, float]:
        rate = self._cells[0].power()
        return rate.low, rate.high

    @property
    def replications(self) -> int:
        return self._cells[0].replications

    @property
    def tests(self) -> Mapping[str, "StudyResult"]:
        return {cell.setup.test: StudyResult((cell,)) for cell in self._cells}

    def size_by_level(self) -> pd.DataFrame:
        """Size and its interval at each of several nominal levels."""
        cell = self._cells[0]
        rates = [vars(cell.size(level)) for level in cell.tally.levels]
        index = pd.Index(cell.tally.levels, name="level")
        return pd.DataFrame(rates, index).rename(columns={"value": "size"})

    def to_frame(self) -> pd.DataFrame:
        """A row for each test, with its settings."""
        return Study(self._cells).to_frame()

    def __repr__(self) -> str:
        rates = (
            f"{name}: size {r.size:.3f}, power {r.power:.3f}" for name, r in self.tests.items()
        )
        return f"<StudyResult of {self.replications} replications; {'; '.join(rates)}>"


def run_study(
    scenario: Scenario,
    replications: int,
    *,
    seed: int = 0,
    test: str = "amp",
    taus: Sequence[float] | None = None,
    level: float = 0.05,
    design: str = "fresh",
    u: str = "fitted",
    omega: str = "current",
    decorrelate: str | bool = "auto",
    workers: int | None = None,
    scheduler: str | None = None,
    path: str | os.PathLike[str] | None = None,
    progress: Progress | None = None,
) -> StudyResult:
    """Draw from a scenario many times, and count how often each covariate's test rejects.

    `test` is "amp", "score" or "both", on the same draws. `taus=None` is each test's default.
    `design` is "fresh" for a new X in each replication, as `predict_power` assumes, or "fixed"
    for one X, as in the paper's tables. `u`, `omega` and `decorrelate` go to `amp_test`.

    One seed gives one result, on any number of `workers` and on the Dask `scheduler` at an
    address. With `path` the study is saved as it runs, and the same call resumes or extends it.

    >>> result = run_study(Scenario.sparse(), 20)
    >>> result.size < 0.1 < result.power
    True
    """
    levels = None if taus is None else expectile_levels(taus)
    setups = (
        Setup(scenario, 1.0, name, levels, level, design, seed, u, omega, decorrelate)
        for name in chosen_tests(test)
    )
    study = resumed(Study.plan(setups, replications), path)
    with saving(study, path) as record:

        def on_update(latest: Study) -> None:
            record(latest)
            if progress:
                progress(latest.done / latest.wanted, "Simulating")

        study = complete(study, workers=workers, scheduler=scheduler, on_update=on_update)
    return StudyResult(study.cells)
