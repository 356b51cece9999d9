"""The follow-up's costly parts. Each is computed when first read, and serves every level."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from npamp_core.arrays import Floats, Progress
from npamp_core.classical import ClassicalTests, classical_tests
from npamp_core.design.columns.response_power import Power
from npamp_core.errors import InputError
from npamp_core.lazy import cached_property
from npamp_core.spread.held_out import HeldOutSpread, deal_folds
from npamp_core.spread.ratio import CONFIDENCE
from npamp_core.spread.shapes import Shapes
from npamp_core.threads import single_blas_thread
from npamp_core.verdict.followup.advice import powers_to_try
from npamp_core.verdict.followup.coefficients import (
    CoefficientTable,
    coefficient_table,
    is_crowded,
    mixed_model_transform,
    why_no_table,
)
from npamp_core.verdict.followup.detectable import PowerCurve, power_curve
from npamp_core.verdict.followup.effect import overall_size
from npamp_core.verdict.followup.evidence import Evidence, informative
from npamp_core.verdict.followup.fitted_sd import fitted_sd
from npamp_core.verdict.followup.groups import Driver, find_drivers
from npamp_core.verdict.followup.size import Size
from npamp_core.verdict.outcome import Verdict
from npamp_core.verdict.plan.specify import changed
from npamp_core.verdict.run import run


class _Spread(NamedTuple):
    sd: Floats  # of each row's weighted error
    held_out: Floats  # each row's rank, by a fit that did not see it


class FollowUp:
    """`before_weights` is the follow-up whose fitted weights this verdict used."""

    def __init__(
        self, verdict: Verdict, workers: int | None, before_weights: "FollowUp | None" = None
    ) -> None:
        self.verdict, self.workers, self.before_weights = verdict, workers, before_weights
        self._retests: dict[Power | None, Verdict] = {}
        self._gls = mixed_model_transform(verdict)
        self._powers: dict[float, PowerCurve] = {}

    @cached_property
    def classical(self) -> ClassicalTests:
        levels = self.verdict.options.contrasts[0]
        with single_blas_thread():
            return classical_tests(self.verdict.design, (levels[0], levels[-1]))

    @cached_property
    def evidence(self) -> Evidence:
        return Evidence.of(self.verdict)

    @cached_property
    def drivers(self) -> tuple[Driver, ...]:
        """The shapes are too large to keep, and the short answer needs no more of them."""
        with single_blas_thread():
            return find_drivers(self.evidence, *Shapes.learn(self.evidence.searched))

    @cached_property
    def _clear_drivers(self) -> list[Driver]:
        if self.verdict.global_pvalue > round(1 - CONFIDENCE, 9):
            return []
        return [driver for driver in self.drivers if driver.log_factor > 0]

    def _spread_of(self, errors: Floats) -> _Spread:
        evidence = self.evidence
        # The seed is for the resamples. The spread is the data's alone.
        units = np.arange(len(errors)) if evidence.units is None else evidence.units
        folds = deal_folds(units, np.nan_to_num(np.abs(errors)), seed=0)
        margins = [driver.lead for driver in self._clear_drivers]
        margins += [one for one in evidence.covariates if one.along == "fitted"]
        with single_blas_thread():
            shapes, values = Shapes.learn(evidence.covariates)
            model = HeldOutSpread.fit(values, shapes.kind, errors, folds)
        return _Spread(fitted_sd(errors, model, margins), model.rank)

    @cached_property
    def _spread(self) -> _Spread:
        """Of the errors themselves, whichever part of them the answer describes."""
        return self._spread_of(informative(self.verdict, self.verdict.mean.errors))

    @cached_property
    def overall(self) -> tuple[Size, str]:
        evidence = self.evidence
        spread = self._spread if evidence.part == "errors" else self._spread_of(evidence.errors)
        return overall_size(evidence, *spread, self._clear_drivers, self.verdict.global_pvalue)

    @property
    def sd(self) -> Floats:
        """Each row's fitted standard deviation, in the response's units."""
        given = self.verdict.design.weights
        return self._spread.sd if given is None else self._spread.sd / np.sqrt(given)

    @property
    def weights(self) -> Floats:
        return self.sd**-2

    def power(self, level: float) -> PowerCurve:
        if level not in self._powers:
            plan, null_distribution = self.verdict.plan, self.verdict.null_distribution
            self._powers[level] = power_curve(plan, null_distribution, level, self.workers)
        return self._powers[level]

    @cached_property
    def is_crowded(self) -> bool:
        with single_blas_thread():
            return is_crowded(self.verdict.mean.dependence)

    @cached_property
    def unweighted(self) -> CoefficientTable | None:
        """All that the short answer needs. It spares the fit of the spread. None where there is no
        table, or a crowded one, of which the short answer quotes no figure."""
        if why_no_table(self.verdict.design) or self.is_crowded:
            return None
        with single_blas_thread():
            return coefficient_table(self.verdict.mean.dependence, None, self._gls)

    @cached_property
    def coefficients(self) -> CoefficientTable:
        weights = None if self.verdict.design.given else self.weights
        with single_blas_thread():
            return coefficient_table(self.verdict.mean.dependence, weights, self._gls)

    @property
    def has_remedies(self) -> bool:
        """Fitted weights get no second remedy."""
        design = self.verdict.design
        return not (self.before_weights or design.given or design.is_binary)

    @cached_property
    def powers(self) -> list[Power]:
        return powers_to_try(self.verdict) if self.has_remedies else []

    def retest(self, power: Power | None, progress: Progress | None = None) -> Verdict:
        """With a power of the response, or else with the fitted weights."""
        if (known := self._retests.get(power)) is None:
            design = self.verdict.design
            change: dict[str, Any] = (
                {"response": power.apply(design.response)} if power else {"weights": self.weights}
            )
            plan = changed(self.verdict.plan, **change)
            known = self._retests[power] = run(plan, self.workers, progress)
        return known

    def tried(self, power: Power | None, level: float, progress: Progress | None) -> Verdict | None:
        """The retest, read at this level. None where it cannot be run."""
        try:
            again = self.retest(power, progress)
        except InputError:  # such as a logarithm that the covariates reproduce exactly
            return None
        return replace(again, options=replace(again.options, level=level))
