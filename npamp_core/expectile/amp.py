"""Zhou and Zou's test: contrast the debiased AMP estimates of two or more expectile levels."""

import operator
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache, reduce
from typing import Any

import numpy as np

from npamp_core import arguments
from npamp_core.arrays import Floats
from npamp_core.design.prepare import prepare_design
from npamp_core.design.structure import Design
from npamp_core.errors import InputError
from npamp_core.expectile.amp_frame import Frame, WhitenedFrame, build_frame
from npamp_core.expectile.amp_options import DECORRELATE, AmpOptions
from npamp_core.expectile.amp_result import AmpResult, near_copy_notes
from npamp_core.expectile.contrast import contrast_weights
from npamp_core.expectile.covariate_test import RESAMPLES
from npamp_core.expectile.fits.amp import AmpFit, fit_levels
from npamp_core.expectile.fits.initial import InitialFits
from npamp_core.expectile.levels import are_learnt, learnt_levels
from npamp_core.expectile.screening import KolmogorovFilter
from npamp_core.mean.workspace import Workspace
from npamp_core.null.null_model import NullModel
from npamp_core.null.tally import Calibration, Calibrations

PAPER_TAUS = (0.2, 0.8)
Levels = tuple[float, ...]


@dataclass(frozen=True)
class AmpPlan:
    """All of the test that does not depend on the response."""

    workspace: Workspace
    taus: Levels
    options: AmpOptions
    decorrelate: bool | str
    seed: int
    prepared: Frame | tuple[KolmogorovFilter, int]  # with screening, the frame depends on y

    @classmethod
    def build(
        cls,
        design: Design | Workspace,
        *,
        taus: Sequence[float] = PAPER_TAUS,
        decorrelate: bool | str = "auto",
        seed: int = 0,
        u: str | Sequence[float] = "fitted",
        omega: str | float = "current",
        alpha: float | None = None,
        screen: int | None = None,
    ) -> "AmpPlan":
        workspace = design if isinstance(design, Workspace) else Workspace(design)
        levels = arguments.expectile_levels(taus)
        decorrelate = arguments.one_of(decorrelate, "decorrelate", DECORRELATE)
        options = AmpOptions.checked(taus, u, omega, alpha)
        prepared: Frame | tuple[KolmogorovFilter, int]
        if screen is None or arguments.whole_number(screen, "screen", 1) >= len(workspace.columns):
            prepared = build_frame(workspace, None, decorrelate)
        else:
            prepared = KolmogorovFilter.of(workspace.columns), screen
        seed = arguments.whole_number(seed, "seed", 0)
        return cls(workspace, levels, options, decorrelate, seed, prepared)

    @property
    def screens(self) -> bool:
        return not isinstance(self.prepared, Frame)

    def test(self, y: Floats) -> AmpResult:
        return self.test_contrasts(y, [self.taus])[0]

    def test_contrasts(self, y: Floats, contrasts: Sequence[Levels]) -> list[AmpResult]:
        """A result for each subset of the plan's levels. Every level is fitted once."""
        frame = self._frame(y, self.decorrelate)
        response = frame.responses(y)
        initial = InitialFits(frame.columns, response, self.seed)
        unpenalised = isinstance(frame, WhitenedFrame)
        omega = None if unpenalised else self.options.known_omega(initial)
        levels = [frame.level(tau, self.options.known_u(initial, tau), omega) for tau in self.taus]
        alpha = 0.0 if unpenalised else self.options.alpha
        fits = {
            fit.tau: replace(fit, debiased=fit.coef + frame.corrections(fit.debiased - fit.coef))
            for fit in fit_levels(levels, response, alpha)
        }
        for fit in fits.values():
            self.workspace.refuse_exact_fit(fit.score, response)
        return [self._result(frame, tuple(fits[tau] for tau in taus)) for taus in contrasts]

    def tally(self, results: Sequence[AmpResult], responses: Floats) -> Calibrations:
        """Repeat the results of one `test_contrasts` on a batch (B, n) of responses.

        Alpha, and any u or omega that was fixed, stay as they were. Screening is done again.
        """
        frame = results[0].frame
        fits = {fit.tau: fit for result in results for fit in result.fits}
        if self.screens:
            # Each resample takes the way that the data took, whatever its own columns look like.
            way = frame.decorrelation
            decorrelate = way if way == "neighbours" else way != "none"
            groups = [(self._frame(y, decorrelate), y[None]) for y in responses]
        else:
            groups = [(frame, responses)]
        tallies = []
        for new_frame, batch in groups:
            refits = _refit(fits, frame, new_frame, batch)
            tallies.append(
                Calibrations(
                    Calibration.count(
                        result.tested_statistic,
                        _statistics(new_frame, [refits[tau] for tau in result.taus])[0],
                        new_frame.trusted,
                        same_columns=not self.screens,
                    )
                    for result in results
                )
            )
        return reduce(operator.add, tallies)

    def _frame(self, y: Floats, decorrelate: bool | str) -> Frame:
        if isinstance(self.prepared, Frame):
            return self.prepared
        kolmogorov, count = self.prepared
        return build_frame(self.workspace, kolmogorov.strongest(y, count), decorrelate)

    def _result(self, frame: Frame, fits: tuple[AmpFit, ...]) -> AmpResult:
        estimates = [(fit.coef[None], fit.score[None], np.array([fit.u])) for fit in fits]
        statistics, covariance = _statistics(frame, estimates)
        design = self.workspace.design
        return AmpResult(
            design=design,
            taus=tuple(fit.tau for fit in fits),
            method=frame.method,
            notes=(*design.notes, *self._notes(frame, fits)),
            tested=frame.tested,
            tested_statistic=statistics[0],
            trusted=frame.trusted,
            fits=fits,
            covariance=covariance[0],
            frame=frame,
        )

    def _notes(self, frame: Frame, fits: Sequence[AmpFit]) -> list[str]:
        notes = [*frame.notes, *near_copy_notes(self.workspace.design, frame)]
        if self.screens:
            notes.append(
                f"The fused Kolmogorov filter kept {frame.tested.size:,} of "
                f"{len(self.workspace.columns):,} columns for the AMP test. Screening looks at the "
                "response, so only resampled p-values, which screen again, are valid after it."
            )
        penalised = self.options.alpha or self.options.omega != "current"
        if penalised and isinstance(frame, WhitenedFrame):
            notes.append("Alpha and omega were not used: a fit on whitened columns has no penalty.")
        for fit in fits:
            if not fit.converged:
                notes.append(
                    f"At level {fit.tau:g} neither AMP nor coordinate descent converged. "
                    "Do not rely on the AMP test; a larger alpha may help."
                )
            elif fit.solver == "descent":
                notes.append(
                    f"At level {fit.tau:g} AMP did not converge, so coordinate descent finished "
                    "the fit at the same penalty."
                )
        return notes


def _refit(
    fits: Mapping[float, AmpFit], frame: Frame, new_frame: Frame, responses: Floats
) -> dict[float, tuple[Floats, Floats, Floats]]:
    """Each level's sparse estimates, scores and u, with a row for each response."""
    transformed, refits = new_frame.responses(responses), {}
    for tau, fit in fits.items():
        start = fit.coef
        if new_frame is not frame:
            start = np.zeros(len(new_frame.columns))
            if not isinstance(frame, WhitenedFrame):
                _, old, new = np.intersect1d(frame.tested, new_frame.tested, return_indices=True)
                start[new] = fit.coef[old]
        level = replace(fit.level, columns=new_frame.columns)
        refits[tau] = level.refit(transformed, fit.alpha, start)
    return refits


def _statistics(
    frame: Frame, levels: Sequence[tuple[Floats, Floats, Floats]]
) -> tuple[Floats, Floats]:
    """T (B, p) and Theorem 1's covariance (B, K, K), from each level's estimates."""
    coefs, scores, expectiles = (np.stack(part, axis=1) for part in zip(*levels, strict=True))
    # The columns are centred, so the mean of G, which a fixed u leaves, adds no variance.
    scores -= scores.mean(axis=2, keepdims=True)
    covariance = scores @ scores.transpose(0, 2, 1) / scores.shape[2]
    weights = contrast_weights(covariance, expectiles)
    contrasts = (np.einsum("bk,bkj->bj", weights, part) for part in (coefs, scores))
    return frame.standardised(frame.debiased(*contrasts)), covariance


def amp_test(
    X: Any,
    y: Any,
    *,
    taus: Sequence[float] | str = PAPER_TAUS,
    decorrelate: bool | str = "auto",
    resamples: int = RESAMPLES,
    seed: int = 0,
    u: str | Sequence[float] = "fitted",
    omega: str | float = "current",
    alpha: float | None = None,
    screen: int | None = None,
    powers: int = 1,
    missing: str = "auto",
    missing_codes: Sequence[float] = (),
) -> AmpResult:
    r"""Test whether the spread of the errors depends on each covariate, given the others.

    This is the paper's test. It fits a sparse regression at two or more expectile levels by
    approximate message passing (AMP), and asks whether each covariate's slope differs among them.

    Parameters
    ----------
    X : array or DataFrame, shape (n, p)
        The covariates, with a row for each observation. p may exceed n. Text and categorical
        columns become dummies.
    y : array or Series, shape (n,)
        The response.
    taus : sequence of float or "learnt", default (0.2, 0.8)
        2 to 25 expectile levels. An expectile is to the mean what a quantile is to the median.
        "learnt" moves the default pair to suit skewed errors.
    decorrelate : bool or "auto", default "auto"
        "auto" tests each correlated column along the part that its neighbours leave. True is the
        paper's puffer transformation, or whitening where n > p. False ignores correlation.
    resamples : int, default 499
        How many responses with a constant spread calibrate the p-values. 0 gives the paper's normal
        p-values, which are for Gaussian covariates.
    seed : int, default 0
        Fixes the resamples, and the folds of any initial fit.
    u : str or sequence of float, default "fitted"
        The error's expectile at each level: "fitted" inside AMP, from "cosales", from the
        "residuals" of a first fit, or the known values.
    omega : str or float, default "current"
        The share of non-zero coefficients: that of the "current" iterate, that of an "initial"
        fit, or a number.
    alpha : float, optional
        The threshold over the noise level. It is tuned unless given.
    screen : int, optional
        Keeps only this many columns, chosen by the fused Kolmogorov filter.
    powers : int, default 1
        Adds each column's powers up to this order.
    missing : str, default "auto"
        What to do with empty cells. [Files](files.md) lists the choices.
    missing_codes : sequence of float, optional
        Values that stand for an empty cell, such as -999.

    Returns
    -------
    AmpResult
        A statistic and a p-value for each covariate, and the fits behind them.

    Notes
    -----
    With $\tilde\beta_k$ the debiased estimate and $G_k$ the effective score at level $\tau_k$,
    two levels $\tau_1 < \tau_2$ give

    $$T_j = \frac{\tilde\beta_{2j} - \tilde\beta_{1j}}{\sqrt{n^{-1} \sum_i (G_{2i} - G_{1i})^2}}.$$

    It is standard normal where covariate $j$ does not drive the spread and the covariates are
    independent and Gaussian. [The method](method.md) has its form for correlated ones.

    References
    ----------
    Zhou and Zou, *High-dimensional Newey-Powell test via approximate message passing*,
    arXiv:2311.05056.

    Examples
    --------
    >>> import numpy as np
    >>> import npamp_core as npamp
    >>> rng = np.random.default_rng(0)
    >>> X = rng.normal(size=(200, 300))
    >>> y = 2 * X[:, 0] + np.exp(0.6 * X[:, 1]) * rng.normal(size=200)
    >>> npamp.amp_test(X, y).to_frame()["pvalue"].idxmin()
    'x2'
    """
    design = prepare_design(X, y, powers=powers, missing=missing, missing_codes=missing_codes)
    return amp_test_design(
        design.with_a_spread(),
        taus=taus,
        decorrelate=decorrelate,
        resamples=resamples,
        seed=seed,
        u=u,
        omega=omega,
        alpha=alpha,
        screen=screen,
    )


def amp_test_design(design: Design, *, resamples: int, **options: Any) -> AmpResult:
    """`amp_test` on a prepared design. `options` are those of `AmpPlan.build`."""
    resamples = arguments.whole_number(resamples, "resamples", 0, arguments.MOST_RESAMPLES)
    learns = are_learnt(options.get("taus"))
    if learns and not isinstance(options.get("u", ""), str):
        raise InputError('Known values of u need known levels. Give taus, or use u="fitted".')
    plan = AmpPlan.build(design, **(options | {"taus": PAPER_TAUS} if learns else options))
    mean = cache(lambda: plan.workspace.fit_mean(design.response))
    if learns:
        plan = replace(plan, taus=learnt_levels(mean(), PAPER_TAUS))
    result = plan.test(design.response)
    if not resamples:
        return result
    null = NullModel.of(mean(), plan.seed)
    width = design.matrix.shape[1]
    (total,) = null.total(lambda batch: plan.tally([result], batch.responses()), resamples, width)
    return replace(result, calibration=total)
