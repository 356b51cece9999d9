"""The follow-up's costly parts. Each is computed when first read, and serves every level."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from npamp_core.arrays import Floats, Progress, part_of
from npamp_core.classical import ClassicalTest
from npamp_core.errors import InputError
from npamp_core.lazy import cached_property
from npamp_core.spread.held_out import HeldOutSpread, deal_folds
from npamp_core.spread.shapes import Shapes
from npamp_core.threads import single_blas_thread
from npamp_core.verdict.followup import comparison
from npamp_core.verdict.followup.advice import (
    Advice,
    Retest,
    described,
    remedied,
    transforms_to_try,
)
from npamp_core.verdict.followup.coefficients import (
    CoefficientTable,
    coefficient_table,
    deciding_row,
    weights_caution,
    why_no_table,
)
from npamp_core.verdict.followup.detectable import PowerCurve, power_curve
from npamp_core.verdict.followup.effect import Effect, effect_sentence, measure_effect
from npamp_core.verdict.followup.evidence import Evidence
from npamp_core.verdict.followup.groups import CANNOT_TELL, DriverGroup, Drivers, find_drivers
from npamp_core.verdict.outcome import Verdict
from npamp_core.verdict.plan.options import Options
from npamp_core.verdict.plan.specify import specify
from npamp_core.verdict.run import run


class _Measured(NamedTuple):
    size: Floats  # of each row's weighted error
    effect: Effect


class FollowUp:
    def __init__(self, verdict: Verdict, workers: int | None, is_reweighted: bool) -> None:
        self.verdict, self.workers, self.is_reweighted = verdict, workers, is_reweighted
        self._retests: dict[str, Retest | None] = {}
        self._powers: dict[float, PowerCurve] = {}

    @cached_property
    def classical(self) -> tuple[ClassicalTest, ...]:
        return comparison.classical_tests_for(self.verdict)

    @cached_property
    def evidence(self) -> Evidence:
        return Evidence.of(self.verdict)

    @cached_property
    def drivers(self) -> Drivers:
        """The shapes are too large to keep, and the short answer needs no more of them."""
        with single_blas_thread():
            return find_drivers(self.evidence, *Shapes.learn(self.evidence.covariates))

    @cached_property
    def measured(self) -> _Measured:
        evidence, drivers = self.evidence, self.drivers
        # The seed is for the resamples. The size of an effect is the data's alone.
        folds = deal_folds(evidence.units, np.nan_to_num(evidence.sizes), seed=0)
        with single_blas_thread():
            shapes, values = Shapes.learn(evidence.covariates)
            spread = HeldOutSpread.fit(values, shapes.kind, evidence.errors, folds)
            clear = drivers.model.pattern() if drivers.model and drivers.log_factor > 0 else None
            effect = measure_effect(evidence, values, spread, clear, self.verdict.global_pvalue)
            # A held-out fit can give an isolated row a huge weight, and the whole fit overfits.
            size = np.hypot(spread.size, np.exp(spread.whole.intercept + spread.whole.fitted))
            return _Measured(size, effect)

    def effect(self, rejects: bool) -> Effect:
        effect, weighted = self.measured.effect, self.verdict.design.weights is not None
        return replace(effect, sentence=effect_sentence(effect, rejects, weighted))

    @property
    def groups(self) -> tuple[DriverGroup, ...]:
        return self.drivers.groups

    def driver_sentences(self) -> tuple[str, ...]:
        strongest = self.verdict.looks[0]  # one without a place speaks for itself
        unplaced = strongest.sentence if strongest.along == "many" else CANNOT_TELL
        return tuple(group.sentence for group in self.groups) or (unplaced,)

    def power(self, level: float) -> PowerCurve:
        if level not in self._powers:
            plan, null_distribution = self.verdict.plan, self.verdict.null_distribution
            self._powers[level] = power_curve(plan, null_distribution, level, self.workers)
        return self._powers[level]

    def deciding_row(self, level: float) -> tuple[str, int, float, float] | None:
        no_table = why_no_table(self.verdict.design)
        return None if no_table else deciding_row(self.unweighted, level)

    @cached_property
    def sd(self) -> Floats:
        """Each row's fitted standard deviation, in the response's units."""
        size, given = self.measured.size, self.verdict.design.weights
        sd = size * np.sqrt(np.nanmean((self.evidence.errors / size) ** 2))
        return np.asarray(sd if given is None else sd / np.sqrt(given))

    @property
    def weights(self) -> Floats:
        return self.sd**-2

    @cached_property
    def unweighted(self) -> CoefficientTable:
        """All that the short answer needs. It spares the fit of the spread."""
        with single_blas_thread():
            return coefficient_table(self.verdict.mean.dependence)

    @cached_property
    def coefficients(self) -> CoefficientTable:
        with single_blas_thread():
            return coefficient_table(self.verdict.mean.dependence, self.weights)

    def advice(
        self, level: float, progress: Progress | None, weights: bool = True
    ) -> tuple[Advice, ...]:
        """A transform, until one helps, and then weights. Fitted weights get no second remedy."""
        tried: list[Advice] = []
        options = self.verdict.options
        kinds = [*transforms_to_try(self.verdict), *["weights"] * weights]
        if self.is_reweighted or self.verdict.design.given or self.verdict.design.is_binary:
            return ()
        for done, kind in enumerate(kinds):
            if kind != "weights" and any(advice.helps for advice in tried):
                continue
            if kind not in self._retests:
                report = part_of(progress, done, len(kinds)) if progress else None
                try:
                    again = self.retest(kind, options, report)
                    self._retests[kind] = Retest(again.global_pvalue, again.mean_terms)
                except InputError:  # such as a logarithm that the covariates reproduce exactly
                    self._retests[kind] = None
            if (retest := self._retests[kind]) is not None:
                own = self.weights if kind == "weights" else None
                tabled = own is not None and not why_no_table(self.verdict.design)
                caution = weights_caution(self.coefficients) if tabled else ""
                tried.append(described(kind, retest, level, options.resamples, own, caution))
        return tuple(tried)

    def retest(self, kind: str, options: Options, progress: Progress | None) -> Verdict:
        design = remedied(self.verdict.design, kind, lambda: self.weights)
        return run(specify(design, options), self.workers, progress)
