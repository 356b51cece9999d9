"""Signs that an assumption behind the verdict is in doubt, each in plain words."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from npamp_core.arrays import Floats
from npamp_core.design.ranks import rest_on_enough_rows
from npamp_core.design.structure import Design
from npamp_core.expectile.score import ScoreResult
from npamp_core.lazy import cached_property
from npamp_core.mean.fitted import MeanFit
from npamp_core.quoting import listed, quoted
from npamp_core.verdict.given_others import GivenOthers
from npamp_core.verdict.plan.plan import Plan

_LEVEL = 0.005  # of each check that is itself a test: a warning should be rare on sound data
_MANY_LOST = 0.1
_FEW_ROWS = 60
_FEW_CLUSTERS = 15
_FEW_VALUES = 10
_SMALL_COUNT = 30
_LEADING_COLUMNS = 10


@dataclass(frozen=True)
class Check:
    """`name` is stable, for programs. `message` says what was seen and what to do."""

    name: str
    message: str
    columns: tuple[str, ...] = ()  # that it is about


@dataclass(frozen=True)
class Checks:
    """Those of a question that do not depend on the significance level. They run when read."""

    plan: Plan

    @cached_property
    def found(self) -> tuple[Check, ...]:
        design, mean, score = self.plan.design, self.plan.mean, self.plan.scoring.score
        linear = self.plan.options.mean == "linear" and not design.given
        return (
            *_lost_rows(design),
            *_dominated(score),
            *_sample(design),
            *(_curved_mean(mean, score) if linear else ()),
            *_dependence(mean),
        )

    def with_amp(self, given_others: GivenOthers) -> tuple[Check, ...]:
        message = "An AMP fit did not converge. Do not rely on the AMP test's list of covariates."
        converged = all(result.converged for result in given_others.fitted)
        return self.found + (() if converged else (Check("not_converged", message),))


def _lost_rows(design: Design) -> Iterator[Check]:
    lost = sum(len(loss.labels) for loss in design.losses)
    if lost > _MANY_LOST * (given := lost + design.response.size):
        most = max(design.losses, key=lambda loss: len(loss.labels))
        yield Check(
            "lost_rows",
            f"{lost:,} of {given:,} rows were dropped, mostly for {most.reason}. "
            + (most.remedy or "Check that the rest can stand for them."),
        )


def _dominated(score: ScoreResult) -> Iterator[Check]:
    """In their ranks, or in their values."""
    design = score.design
    columns = design.kept[~(score.trusted & rest_on_enough_rows(design.matrix.T))]
    if names := tuple(design.names[j] for j in columns):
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


def _curved_mean(fit: MeanFit, score: ScoreResult) -> Iterator[Check]:
    """Look for a parabola in the residuals, by a statistic that allows for uneven spread."""
    design, residuals = score.design, fit.residuals
    fitted = design.response - residuals
    for_spread = np.argsort(-np.abs(score.tested_statistic))[:_LEADING_COLUMNS]
    for_mean = np.argsort(-np.abs(fitted @ design.matrix))[:_LEADING_COLUMNS]
    directions = {
        quoted(design.kept_names[j]): design.matrix[:, j] for j in np.union1d(for_spread, for_mean)
    }
    if fit.model.observed.nonzeros[0] > 1:
        directions["the fitted mean"] = fitted
    bends = {name: abs(_bend(values, residuals)) for name, values in directions.items()}
    name = max(bends, key=bends.__getitem__)
    if bends[name] > -ndtri(_LEVEL / len(bends)):
        yield Check(
            "curved_mean",
            f"The residuals bend along {name}. A curved mean that the model misses can pass for "
            "uneven spread. Let the mean bend (the flexible mean), or transform the response.",
        )


def _bend(values: Floats, residuals: Floats) -> float:
    line = values - values.mean()
    line /= np.linalg.norm(line) or 1.0
    square, left = line**2 - np.mean(line**2), residuals - residuals.mean()
    square -= (square @ line) * line
    if square @ square < 1e-12 / line.size:  # two values cannot bend
        return 0.0
    products = square * (left - (left @ line) * line)
    return float(products.sum() / (np.linalg.norm(products) or 1.0))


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
