"""Empirical size and power, as the paper defines them."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import pandas as pd

from npamp_core.arguments import expectile_levels, one_of
from npamp_core.arrays import Progress
from npamp_core.scenarios.scenario import Scenario
from npamp_core.studies.cells import Cell, Study
from npamp_core.studies.runner import complete
from npamp_core.studies.setups import Setup, chosen_tests
from npamp_core.studies.study_file import resumed, saving
from npamp_core.studies.sweep import theory_levels

if TYPE_CHECKING:
    import plotly.graph_objects as go


@dataclass(frozen=True)
class StudyResult:
    """Shares of unadjusted rejections, over replications and covariates.

    Where both tests ran, the attributes describe the AMP test, and `tests` has a result for each.

    Attributes
    ----------
    size, power : float
        The share among the covariates that do not drive the spread, and among those that do.
        Either is NaN where there is no such covariate.
    size_interval, power_interval : tuple of float
        Their 95% Monte Carlo intervals.
    replications : int
        How many samples were drawn.
    tests : mapping
        A `StudyResult` under "amp", "score" or both.

    Examples
    --------
    >>> import npamp_core as npamp
    >>> result = npamp.run_study(npamp.Scenario.sparse(n=60, p=40), 10, test="both")
    >>> list(result.tests), result.replications
    (['amp', 'score'], 10)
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

    def plot(self, kind: str | None = None) -> "go.Figure":
        """A plot of the app, as a Plotly figure.

        Parameters
        ----------
        kind : str, optional
            "power" sets the simulated power on the predicted curves, and "size" has the false
            alarms at each level. By default it is the first, unless the spread is constant.
        """
        from npamp_core.report.figures.power import effect_chart
        from npamp_core.report.figures.standalone import plotly_figure
        from npamp_core.report.figures.studies import size_chart

        study, first = Study(self._cells), self._cells[0]
        kind = kind or ("power" if first.driver_count else "size")
        if one_of(kind, "kind", ("power", "size")) == "size":
            return plotly_figure(size_chart(study, None))
        truth, level = first.setup.truth, first.setup.level
        return plotly_figure(effect_chart(truth, theory_levels(study), level, cells=self._cells))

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
    r"""Draw from a scenario many times, and count how often each covariate's test rejects.

    Parameters
    ----------
    scenario : Scenario
        The model to draw from.
    replications : int
        How many samples to draw.
    seed : int, default 0
        One seed gives one result, on any number of workers, and after any interruption.
    test : str, default "amp"
        "amp", "score", or "both" on the same draws.
    taus : sequence of float, optional
        The expectile levels. None is each test's default.
    level : float, default 0.05
        The significance level.
    design : str, default "fresh"
        "fresh" draws a new X for each sample, as `predict_power` assumes. "fixed" keeps one X, as
        the paper's tables do.
    u, omega, decorrelate
        As in `amp_test`.
    workers : int, optional
        Threads. The default is the cores, up to 8.
    scheduler : str, optional
        The address of a Dask scheduler to run on.
    path : str or path, optional
        Saves the study there as it runs. The same call resumes it, and more `replications` extend
        it.
    progress : callable, optional
        Called with the share done and a phrase.

    Returns
    -------
    StudyResult
        The size and the power, with their intervals.

    Notes
    -----
    Over $R$ replications and a set $S$ of covariates, the rate at the level $a$ is

    $$\frac{1}{R\,|S|} \sum_{r=1}^{R} \sum_{j \in S} 1\{p_{rj} \le a\}.$$

    For the size $S$ holds the covariates with $\gamma_j = 0$, and for the power the others. The
    p-values are normal and unadjusted, as in the paper: those of `resamples=0`.

    References
    ----------
    Zhou and Zou, *High-dimensional Newey-Powell test via approximate message passing*,
    arXiv:2311.05056.

    Examples
    --------
    >>> import npamp_core as npamp
    >>> result = npamp.run_study(npamp.Scenario.sparse(), 20)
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
