"""The score test: the Newey-Powell contrast after one step from a single good fit of the mean."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from npamp_core import arguments
from npamp_core.arrays import Bools, Floats
from npamp_core.design.prepare import prepare_design
from npamp_core.design.ranks import trusted_columns
from npamp_core.design.structure import Design
from npamp_core.expectile.contrast import SpreadContrast
from npamp_core.expectile.covariate_test import RESAMPLES, CovariateTest
from npamp_core.expectile.levels import are_learnt, learnt_levels
from npamp_core.files.missing_codes import Codes
from npamp_core.mean.linear import MeanFits, MeanModel
from npamp_core.mean.workspace import Workspace
from npamp_core.null.null_model import NullModel, Resamples
from npamp_core.null.tally import Calibration
from npamp_core.spread.scores import weighted_scores

SCORE_TAUS = (0.3, 0.4, 0.5, 0.6, 0.7)


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class ScoreResult(CovariateTest):
    """The result of `score_test`: each covariate alone, so a driver's correlates are flagged too.

    Attributes
    ----------
    names : tuple of str
        The covariates: the numeric input columns in their order, then dummies, then powers. Every
        array follows it, with NaN for a column that was set aside or screened out.
    statistic : ndarray
        $T_j$. It is positive where the spread grows with covariate $j$.
    pvalue : ndarray
        Two-sided, and not adjusted for testing many covariates.
    holm, benjamini_hochberg : ndarray
        The p-values adjusted by those two methods.
    adjusted_pvalue : ndarray
        Westfall and Young's adjustment where there are resamples, and otherwise Holm's.
    taus : tuple of float
        The expectile levels.
    resamples : int
        How many calibrated the p-values.
    method : str
        What ran.
    notes : tuple of str
        What was changed in the data, or went wrong.

    Examples
    --------
    >>> import npamp_core as npamp
    >>> result = npamp.score_test(*npamp.Scenario.sparse(n=100, p=120).sample(), resamples=0)
    >>> result.pvalue.shape, round(result.critical_value(0.05), 2)
    ((120,), 1.96)
    """

    mean: MeanModel
    spread_scores: Floats  # D, for each row


@dataclass(frozen=True)
class ScorePlan:
    """All of the test that does not depend on the response."""

    workspace: Workspace
    taus: tuple[float, ...]
    scores: Floats  # (p, n), the columns' normal scores
    trusted: Bools
    own_columns: Floats | None  # (p, n), unless the mean has taken every column out already

    @classmethod
    def build(
        cls, design: Design | Workspace, *, taus: Sequence[float] = SCORE_TAUS
    ) -> "ScorePlan":
        workspace = design if isinstance(design, Workspace) else Workspace(design)
        levels = arguments.expectile_levels(taus)
        scores = workspace.design.scores
        own_columns = None if workspace.rows_are_plenty else workspace.columns
        return cls(workspace, levels, scores, trusted_columns(scores), own_columns)

    def test(self, y: Floats) -> ScoreResult:
        return self.test_residuals(self.workspace.fit_mean(y))

    def test_residuals(self, mean: MeanModel) -> ScoreResult:
        spread, statistics = self.statistics(mean.observed)
        return ScoreResult(
            design=self.workspace.design,
            taus=self.taus,
            method=f"score test on the residuals of {mean.method}",
            notes=self.workspace.design.notes,
            tested=np.arange(len(self.scores)),
            tested_statistic=statistics[0],
            trusted=self.trusted,
            mean=mean,
            spread_scores=spread[0],
        )

    def statistics(self, fits: MeanFits) -> tuple[Floats, Floats]:
        """For each fit: D (B, n), and T for the columns (B, p)."""
        residuals = fits.studentised()
        contrast = SpreadContrast.of(residuals, self.taus)
        spread = contrast(residuals)
        if self.own_columns is None:
            statistics = spread @ self.scores.T
        else:
            statistics = contrast.after_own_slope(residuals, self.own_columns, self.scores)
        if fits.row_weights is not None or fits.exact_rows.any():
            kept = weighted_scores(spread.copy(), fits)
            statistics += (kept - spread) @ self.scores.T
            spread = kept
        return spread, statistics


def score_test(
    X: Any,
    y: Any,
    *,
    taus: Sequence[float] | str = SCORE_TAUS,
    resamples: int = RESAMPLES,
    seed: int = 0,
    powers: int = 1,
    missing: str = "auto",
    missing_codes: Codes = (),
) -> ScoreResult:
    r"""Test whether the spread of the errors depends on each covariate, taken alone.

    It works for any n and p, and has more power than `amp_test`. A covariate that merely
    correlates with a true driver of the spread is flagged too.

    Parameters
    ----------
    X : array or DataFrame, shape (n, p)
        The covariates, with a row for each observation. p may exceed n. Text and categorical
        columns become dummies.
    y : array or Series, shape (n,)
        The response.
    taus : sequence of float or "learnt", default (0.3, 0.4, 0.5, 0.6, 0.7)
        2 to 25 expectile levels. "learnt" moves the default ones to suit skewed errors.
    resamples : int, default 499
        How many responses with a constant spread calibrate the p-values. 0 gives normal p-values,
        which are too small on skewed or rare columns.
    seed : int, default 0
        Fixes the resamples.
    powers : int, default 1
        Adds each column's powers up to this order.
    missing : str, default "auto"
        What to do with empty cells. [Files](files.md) lists the choices.
    missing_codes : sequence of float, "plain" or "none", optional
        Values that stand for an empty cell, as in `analyze`.

    Returns
    -------
    ScoreResult
        A statistic and a p-value for each covariate.

    Notes
    -----
    $$T_j = s_j^\top D,$$

    where $s_j$ holds the normal scores of the ranks of column $j$, with unit norm, and $D$
    contrasts the levels `taus` on the residuals of one fit of the mean.
    [The method](method.md) defines $D$.

    References
    ----------
    Newey and Powell (1987), *Asymmetric least squares estimation and testing*, Econometrica 55.

    Examples
    --------
    >>> import numpy as np
    >>> import npamp_core as npamp
    >>> rng = np.random.default_rng(0)
    >>> X = rng.normal(size=(200, 300))
    >>> y = 2 * X[:, 0] + np.exp(0.6 * X[:, 1]) * rng.normal(size=200)
    >>> npamp.score_test(X, y).to_frame()["pvalue"].idxmin()
    'x2'
    """
    design = prepare_design(X, y, powers=powers, missing=missing, missing_codes=missing_codes)
    return score_test_design(design.with_a_spread(), taus=taus, resamples=resamples, seed=seed)


def score_test_design(
    design: Design, *, taus: Any = SCORE_TAUS, resamples: int = 0, seed: int = 0
) -> ScoreResult:
    """`score_test` on a prepared design."""
    resamples = arguments.whole_number(resamples, "resamples", 0, arguments.MOST_RESAMPLES)
    seed = arguments.whole_number(seed, "seed", 0)
    plan = ScorePlan.build(design, taus=SCORE_TAUS if are_learnt(taus) else taus)
    mean = plan.workspace.fit_mean(design.response)
    if are_learnt(taus):
        plan = replace(plan, taus=learnt_levels(mean, SCORE_TAUS))
    result = plan.test_residuals(mean)
    if not resamples:
        return result

    def tally(batch: Resamples) -> Calibration:
        statistics = plan.statistics(result.mean.refit(batch.responses()))[1]
        return Calibration.count(result.tested_statistic, statistics, plan.trusted)

    null = NullModel.of(result.mean, seed)
    return replace(result, calibration=null.total(tally, resamples, len(plan.scores)))
