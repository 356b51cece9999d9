"""Signs that an assumption behind the verdict is in doubt, each in plain words."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from npamp_core.design.structure import Design
from npamp_core.mean.fitted import MeanFit
from npamp_core.quoting import listed, quoted
from npamp_core.verdict.outcome import Verdict

_MANY_LOST = 0.1
_FEW_ROWS = 60
_FEW_CLUSTERS = 15
_FEW_VALUES = 10
_SMALL_COUNT = 30


@dataclass(frozen=True)
class Check:
    """`name` is stable, for programs. `message` says what was seen and what to do."""

    name: str
    message: str
    columns: tuple[str, ...] = ()  # that it is about


def standing_checks(verdict: Verdict) -> tuple[Check, ...]:
    """Those that do not depend on the significance level, and need no AMP test."""
    design, assumptions = verdict.design, verdict.assumptions
    return (
        *_lost_rows(design),
        *_dominated(assumptions.dominated_columns),
        *_sample(design),
        *_curved_mean(assumptions.bends_along),
        *_dependence(verdict.mean),
    )


def amp_checks(verdict: Verdict) -> Iterator[Check]:
    if not all(result.converged for result in verdict.given_others.fitted):
        message = "An AMP fit did not converge. Do not rely on the AMP test's list of covariates."
        yield Check("not_converged", message)


def _lost_rows(design: Design) -> Iterator[Check]:
    lost = sum(len(loss.labels) for loss in design.losses)
    if lost > _MANY_LOST * (given := lost + design.response.size):
        most = max(design.losses, key=lambda loss: len(loss.labels))
        yield Check(
            "lost_rows",
            f"{lost:,} of {given:,} rows were dropped, mostly for {most.reason}. "
            + (most.remedy or "Check that the rest can stand for them."),
        )


def _dominated(names: tuple[str, ...]) -> Iterator[Check]:
    if names:
        yield Check(
            "dominated_columns",
            f"A few rows dominate {listed(names, 2)}, and a bend there can pass for uneven spread. "
            "Take logs, or merge rare categories.",
            names,
        )


def _sample(design: Design) -> Iterator[Check]:
    y = design.response
    if y.size < _FEW_ROWS:
        yield Check(
            "few_rows",
            f"With {y.size} rows only a very uneven spread can be detected. The false-alarm rate "
            f"was measured from {_FEW_ROWS} rows up.",
        )
    if design.given or design.is_binary:
        return
    if 0 <= y.min() <= 1 and np.median(y) <= _SMALL_COUNT and not (y % 1).any():
        yield Check(
            "counts",
            "The response looks like a count, whose spread grows with its mean by nature. Try the "
            "Poisson or the negative binomial family.",
        )
    if (values := np.unique(y).size) <= min(_FEW_VALUES, y.size // 3):
        yield Check(
            "few_values",
            f"The response takes only {values} values. The spread of a count or a rating changes "
            "with its mean by nature: consider a model for such data.",
        )


def _curved_mean(column: str | None) -> Iterator[Check]:
    if column is not None:
        name = quoted(column) if column else "the fitted mean"
        yield Check(
            "curved_mean",
            f"The residuals bend along {name}. A curved mean that the model misses can pass for "
            "uneven spread. Let the mean bend (the flexible mean), or transform the response.",
        )


def _dependence(mean: MeanFit) -> Iterator[Check]:
    rows = mean.dependence
    if rows.unit == "cluster" and (count := rows.units.max() + 1) < _FEW_CLUSTERS:
        units = "clusters"
        if rows.design.clusters is None:
            units = "periods, each with many rows that may be related"
        yield Check(
            "few_clusters",
            f"There are only {count} {units}, and the test was checked from {_FEW_CLUSTERS} up. "
            "Take the result as a hint.",
        )
