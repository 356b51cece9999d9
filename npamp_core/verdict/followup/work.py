"""The follow-up's costly parts. Each is computed when first read, and serves every level."""

from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from npamp_core.arrays import Floats, Progress
from npamp_core.classical import ClassicalTest
from npamp_core.errors import InputError
from npamp_core.spread.held_out import HeldOutSpread, deal_folds
from npamp_core.spread.shapes import Shapes
from npamp_core.threads import single_blas_thread
from npamp_core.verdict import comparison
from npamp_core.verdict.followup.advice import (
    Advice,
    described,
    remedied,
    retest_options,
    transforms_to_try,
)
from npamp_core.verdict.followup.coefficients import CoefficientTable, coefficient_table
from npamp_core.verdict.followup.effect import Effect, effect_sentence, measure_effect
from npamp_core.verdict.followup.evidence import Evidence
from npamp_core.verdict.followup.groups import CANNOT_TELL, DriverGroup, find_groups
from npamp_core.verdict.judge import judge
from npamp_core.verdict.options import Options
from npamp_core.verdict.outcome import Verdict


class _Measured(NamedTuple):
    size: Floats  # of each row's weighted error
    effect: Effect
    groups: tuple[DriverGroup, ...]


class FollowUp:
    def __init__(self, verdict: Verdict, workers: int | None, is_reweighted: bool) -> None:
        self.verdict, self.workers, self.is_reweighted = verdict, workers, is_reweighted
        self._retests: dict[tuple[str, int], float | None] = {}

    @cached_property
    def classical(self) -> tuple[ClassicalTest, ...]:
        return comparison.classical_tests_for(self.verdict)

    @cached_property
    def evidence(self) -> Evidence:
        return Evidence.of(self.verdict)

    @cached_property
    def measured(self) -> _Measured:
        """All that needs the shapes, which are too large to keep."""
        evidence = self.evidence
        folds = deal_folds(evidence.units, np.nan_to_num(evidence.sizes), self.verdict.options.seed)
        with single_blas_thread():
            shapes, values = Shapes.learn(evidence.covariates)
            spread = HeldOutSpread.fit(values, shapes.kind, evidence.errors, folds)
            effect = measure_effect(evidence, values, spread, self.verdict.global_pvalue)
            # A held-out fit can give an isolated row a huge weight, and the whole fit overfits.
            size = np.hypot(spread.size, np.exp(spread.whole.intercept + spread.whole.fitted))
            return _Measured(size, effect, find_groups(evidence, shapes, values))

    def effect(self, rejects: bool) -> Effect:
        effect, weighted = self.measured.effect, self.verdict.design.weights is not None
        return replace(effect, sentence=effect_sentence(effect, rejects, weighted))

    @property
    def groups(self) -> tuple[DriverGroup, ...]:
        return self.measured.groups

    def driver_sentences(self) -> tuple[str, ...]:
        return tuple(group.sentence for group in self.groups) or (CANNOT_TELL,)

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
    def coefficients(self) -> CoefficientTable:
        with single_blas_thread():
            return coefficient_table(
                self.verdict.design, self.verdict.mean.rows.robust, self.weights
            )

    def advice(self, level: float, progress: Progress | None) -> tuple[Advice, ...]:
        """A transform, until one helps, and then weights. Fitted weights get no second remedy."""
        tried: list[Advice] = []
        options = retest_options(self.verdict, level)
        kinds = [] if self.is_reweighted else [*transforms_to_try(self.verdict), "weights"]
        for done, kind in enumerate(kinds):
            if kind != "weights" and any(advice.helps for advice in tried):
                continue
            if (key := (kind, options.resamples)) not in self._retests:
                report = _part_of(progress, done, len(kinds))
                try:
                    self._retests[key] = self.retest(kind, options, report).global_pvalue
                except InputError:  # such as a logarithm that the covariates reproduce exactly
                    self._retests[key] = None
            if (pvalue := self._retests[key]) is not None:
                weights = self.weights if kind == "weights" else None
                tried.append(described(kind, pvalue, level, options.resamples, weights))
        return tuple(tried)

    def retest(self, kind: str, options: Options, progress: Progress | None) -> Verdict:
        design = remedied(self.verdict.design, kind, lambda: self.weights)
        return judge(design, options, self.workers, progress)


def _part_of(progress: Progress | None, done: int, count: int) -> Progress | None:
    if progress is None:
        return None
    return lambda share, _: progress((done + share) / count, "Trying remedies")
