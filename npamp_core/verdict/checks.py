"""Signs that an assumption behind the verdict is in doubt, each in plain words."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from npamp_core.arrays import Floats
from npamp_core.design.ranks import normal_scores, rest_on_enough_rows
from npamp_core.expectile.amp_result import AmpResult
from npamp_core.expectile.score import ScoreResult
from npamp_core.mean.fitted import MeanFit
from npamp_core.quoting import counted, listed, quoted
from npamp_core.rows.series import neighbour_correlation
from npamp_core.verdict.given_others import GivenOthers
from npamp_core.verdict.question import Question

_LEVEL = 0.005  # of each check that is itself a test: a warning should be rare on sound data
_DENSE = 0.3  # non-zero coefficients for each row
_FEW_ROWS = 60
_FEW_CLUSTERS = 15
_FEW_VALUES = 10
_LEADING_COLUMNS = 10


@dataclass(frozen=True)
class Check:
    """`name` is stable, for programs. `message` says what was seen and what to do."""

    name: str
    message: str
    columns: tuple[str, ...] = ()  # that it is about


def run_checks(question: Question, given_others: GivenOthers) -> tuple[Check, ...]:
    """The checks that do not depend on the significance level."""
    mean, score, amp = question.mean, question.scoring.score, given_others.fitted
    return (
        *_fits(mean, amp),
        *_dominated(score, amp[0]),
        *_sample(score),
        *(_curved_mean(mean, score) if question.options.mean == "linear" else ()),
        *_dependence(mean),
    )


def _fits(mean: MeanFit, amp: Sequence[AmpResult]) -> Iterator[Check]:
    n = mean.model.y.size
    if not all(result.converged for result in amp):
        yield Check(
            "not_converged",
            "An AMP fit did not converge. Do not rely on the AMP test's list of covariates.",
        )
    penalised = [fit.nonzeros for result in amp for fit in result.fits if fit.alpha > 0]
    in_mean = int(mean.model.observed.nonzeros[0]) if mean.is_sparse and not mean.terms else 0
    # A lasso needs more coefficients than MCP for the same mean.
    if in_mean > _DENSE * n or max(penalised, default=0) > 1.5 * _DENSE * n:
        yield Check(
            "dense_fit",
            f"A fit uses {max([in_mean, *penalised]):,} coefficients for {n:,} rows. The tests "
            "assume that few covariates move the mean, and what a dense fit misses can pass for "
            "uneven spread. Fewer covariates or more rows would make the verdict safer.",
        )


def _dominated(score: ScoreResult, amp: AmpResult) -> Iterator[Check]:
    design = score.design
    in_score = score.tested[~score.trusted]
    in_amp = np.setdiff1d(amp.tested[~amp.trusted], in_score)
    parts = []
    # Where all columns are trusted, either all rest on enough rows or none does.
    if score.trusted.all() and not rest_on_enough_rows(normal_scores(design.matrix.T[:1])).any():
        parts.append("A few rows dominate every column, which makes the verdict less reliable.")
    for columns, fate in (
        (in_score, "the score test leaves such columns out of the verdict"),
        (in_amp, "the verdict uses the ranks of such columns, and not their AMP statistics"),
    ):
        if columns.size:
            names = listed([design.names[j] for j in design.kept[columns]], 3)
            parts.append(
                f"A few rows dominate {counted(columns.size, 'column')} ({names}): {fate}."
            )
    if parts:
        advice = "Read their own p-values with care. Merging rare categories or taking logs helps."
        yield Check(
            "dominated_columns",
            " ".join([*parts, advice]),
            tuple(design.names[j] for j in design.kept[np.union1d(in_score, in_amp)]),
        )


def _sample(score: ScoreResult) -> Iterator[Check]:
    y = score.design.response
    if y.size < _FEW_ROWS:
        yield Check(
            "few_rows",
            f"With {y.size} rows only a very uneven spread can be detected. The false-alarm rate "
            f"was measured from {_FEW_ROWS} rows up.",
        )
    if (values := np.unique(y).size) <= min(_FEW_VALUES, y.size // 3):
        yield Check(
            "few_values",
            f"The response takes only {values} values. The spread of a count or a rating changes "
            "with its mean by nature, so a model for counts or ordered categories may suit it.",
        )


def _curved_mean(fit: MeanFit, score: ScoreResult) -> Iterator[Check]:
    """Look for a parabola in the residuals, by a statistic that allows for uneven spread."""
    design, residuals = score.design, fit.residuals
    fitted = design.response - residuals
    for_spread = np.argsort(-np.abs(score.tested_statistic))[:_LEADING_COLUMNS]
    for_mean = np.argsort(-np.abs(fitted @ design.matrix))[:_LEADING_COLUMNS]
    directions = {
        quoted(design.names[design.kept[j]]): design.matrix[:, j]
        for j in np.union1d(for_spread, for_mean)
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
    rows, residuals = mean.rows, mean.model.observed.residuals[0]
    if rows.unit == "cluster" and (count := rows.units.max() + 1) < _FEW_CLUSTERS:
        yield Check(
            "few_clusters",
            f"There are only {count} clusters, and the false-alarm rate was measured from "
            f"{_FEW_CLUSTERS} up. A spread that differs between so few clusters can hardly be told "
            "from chance. To compare these very clusters, take them as a factor among the "
            "covariates, and do not declare them as clusters.",
        )
    if rows.kind == "row order":
        yield Check(
            "serial_dependence",
            "The residuals of neighbouring rows are correlated, so the rows were taken as a series "
            "in their order. If they come in groups, or a column holds their time, declare that.",
        )
    elif rows.kind == "independent":
        sizes = np.abs(residuals - np.median(residuals))
        for what, values in (("residuals", residuals), ("sizes of the residuals", sizes)):
            if correlation := neighbour_correlation(values, rows.design):
                yield Check(
                    "serial_dependence",
                    f"The {what} of neighbouring rows are correlated ({correlation:.2f}), and the "
                    "rows were taken as independent. If they are ordered in time or come in "
                    "groups, declare that, since it can pass for uneven spread. If the file is "
                    "merely sorted by the response or by a driver of the spread, ignore this.",
                )
                return
