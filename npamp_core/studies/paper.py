"""The paper's Tables 1 to 5 and Figure 1, as studies.

published_tables.csv holds the figures of Zhou and Zou, "High-dimensional Newey-Powell test via
approximate message passing", arXiv:2311.05056.
"""

import math
from collections.abc import Iterator, Sequence
from functools import cache
from pathlib import Path
from typing import Any

import pandas as pd

from npamp_core.arguments import one_of
from npamp_core.arrays import Floats, Progress
from npamp_core.errors import InputError
from npamp_core.scenarios.scenario import Scenario
from npamp_core.studies.cells import Study
from npamp_core.studies.rates import Rate
from npamp_core.studies.replicate import replicator
from npamp_core.studies.setups import Setup

CREDIT = "Published figures: Zhou and Zou, arXiv:2311.05056, with 400 replications."
TABLES = {
    1: "Independent covariates, levels 0.2 and 0.8",
    2: "Independent covariates, levels 0.6 and 0.8",
    3: "Correlated covariates, levels 0.2 and 0.8",
    4: "Correlated covariates, levels 0.6 and 0.8",
    5: "Size with u from an initial fit's residuals",
}
WAYS = {"npamp": "npamp's: fitted", "paper": "The paper's: initial fit"}
MEASURES = {
    "size_homoscedastic": "Size",
    "size_heteroscedastic": "Size (het.)",
    "power": "Power",
}
REPLICATIONS = 400
_FIGURE_PANELS = [(sparsity, tau) for sparsity in (5, 40) for tau in (0.1, 0.2, 0.6)]


def paper_study(
    tables: Sequence[int],
    way: str = "npamp",
    replications: int = REPLICATIONS,
    seed: int = 0,
    design: str = "fixed",
) -> Study:
    """The cells behind some tables. `way` says how u and omega are estimated."""
    setups = [
        _setup(row, effect, way, seed, design)
        for row in published_rows(tables)
        for effect in ((0.0,) if math.isnan(row["power"]) else (0.0, 1.0))
    ]
    # Without the paper's estimates, Table 5 repeats cells of Tables 1 and 2.
    return Study.plan(dict.fromkeys(setups), replications)


def recover_tables(study: Study) -> list[int]:
    """The tables that a study holds whole, if it holds nothing else."""
    way, seed, design = _choices(study)
    held = set(study.setups)
    needs = {table: set(paper_study([table], way, 1, seed, design).setups) for table in TABLES}
    tables = [table for table in TABLES if needs[table] <= held]
    return tables if held == {setup for table in tables for setup in needs[table]} else []


def table_title(table: int, study: Study) -> str:
    if table == 5 and _choices(study)[0] == "npamp":
        return "Table 5. Size with u fitted inside AMP, where the paper used an initial fit"
    return f"Table {table}. {TABLES[table]}"


def comparison(tables: Sequence[int], study: Study) -> pd.DataFrame:
    """Each published figure, with the estimate and interval from that `paper_study` beside it."""
    cells, choices = {cell.setup: cell for cell in study.cells}, _choices(study)
    unknown = Rate(math.nan, math.nan, math.nan)
    rows = []
    for published in published_rows(tables):
        last = constant = cells[_setup(published, 0.0, *choices)]
        rates = (constant.size(), unknown, unknown)
        if not math.isnan(published["power"]):
            last = cells[_setup(published, 1.0, *choices)]
            rates = (constant.size(), last.size(), last.power())
        row = {name: value for name, value in published.items() if name not in MEASURES}
        row["replications"] = last.replications
        for name, rate in zip(MEASURES, rates, strict=True):
            row |= {f"{name}_published": published[name], name: rate.value}
            row |= {f"{name}_low": rate.low, f"{name}_high": rate.high}
        rows.append(row)
    return pd.DataFrame(rows)


def averages(comparison: pd.DataFrame) -> dict[str, tuple[float, float]]:
    """Each measure's mean over the rows computed so far: now, and as published."""
    return {
        name: (float(rows[name].mean()), float(rows[f"{name}_published"].mean()))
        for name in MEASURES
        if len(rows := comparison.dropna(subset=name))
    }


def uncorrelated_setups(table: int, seed: int = 0) -> list[Setup]:
    """One for each row. Empty for correlated covariates: no theory covers the puffer's power."""
    rows = (row for row in published_rows([table]) if not row["rho"])
    return [_setup(row, 1.0, "npamp", seed, "fixed") for row in rows]


def figure_statistics(
    way: str = "npamp", seed: int = 0, progress: Progress | None = None
) -> dict[tuple[int, float], Floats]:
    """Figure 1: T_j of one homoscedastic sample, by sparsity and tau_1. tau_2 is 0.8."""
    statistics = {}
    for index, (sparsity, tau) in enumerate(_FIGURE_PANELS):
        if progress:
            progress(index / len(_FIGURE_PANELS), "Fitting")
        row = {"table": 1, "tau1": tau, "tau2": 0.8, "rho": 0, "s": sparsity, "errors": "normal"}
        replicate = replicator(_setup(row, 0.0, way, seed, "fixed"))
        statistics[sparsity, tau] = replicate(index).statistic
    return statistics


def _choices(study: Study) -> tuple[str, int, str]:
    """The way, the seed and the design of a `paper_study`."""
    first = study.setups[0]
    return "npamp" if first.u == "fitted" else "paper", first.seed, first.design


def _setup(row: dict[Any, Any], effect: float, way: str, seed: int, design: str) -> Setup:
    one_of(way, "way", WAYS)
    scenario = Scenario.sparse(sparsity=row["s"], errors=row["errors"], rho=row["rho"], seed=seed)
    u = "fitted" if way == "npamp" else "residuals" if row["table"] == 5 else "cosales"
    return Setup(
        scenario,
        effect,
        taus=(row["tau1"], row["tau2"]),
        design=design,
        seed=seed,
        u=u,
        omega="current" if way == "npamp" else "initial",
        decorrelate=bool(row["rho"]),
    )


def published_rows(tables: Sequence[int]) -> Iterator[dict[Any, Any]]:
    """The settings and figures of each row of these tables."""
    for table in tables:
        if table not in TABLES:
            raise InputError(f"The paper has no Table {table!r}. Choose from 1 to {len(TABLES)}.")
        yield from (row for row in _published() if row["table"] == table)


@cache
def _published() -> list[dict[Any, Any]]:
    return pd.read_csv(Path(__file__).with_name("published_tables.csv")).to_dict("records")
