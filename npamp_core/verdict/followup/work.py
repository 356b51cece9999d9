"""The follow-up's costly parts. Each is computed when first read, and serves every level."""

from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from npamp_core.arrays import Floats
from npamp_core.fit.spread.held_out import HeldOutSpread, deal_folds
from npamp_core.fit.spread.shapes import Shapes
from npamp_core.inference.classical import ClassicalTest
from npamp_core.threads import single_blas_thread
from npamp_core.verdict import comparison
from npamp_core.verdict.followup.advice import (
    Advice,
    described,
    retest,
    retest_options,
    transforms_to_try,
)
from npamp_core.verdict.followup.coefficients import coefficient_table
from npamp_core.verdict.followup.effect import Effect, effect_sentence, measure_effect
from npamp_core.verdict.followup.evidence import Evidence
from npamp_core.verdict.followup.groups import CANNOT_TELL, DriverGroup, find_groups
from npamp_core.verdict.outcome import Verdict

if TYPE_CHECKING:
    import pandas as pd


class _Measured(NamedTuple):
    size: Floats  # of each row's weighted error, held out
    effect: Effect
    groups: tuple[DriverGroup, ...]


class FollowUp:
    def __init__(self, verdict: Verdict) -> None:
        self.verdict = verdict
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
            spread = HeldOutSpread.fit(values, shapes.kind, evidence.sizes, folds)
            effect = measure_effect(evidence, values, spread)
            return _Measured(spread.size, effect, find_groups(evidence, shapes, values))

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
    def coefficients(self) -> "pd.DataFrame":
        with single_blas_thread():
            return coefficient_table(self.verdict.design, self.weights)

    def advice(self, level: float) -> tuple[Advice, ...]:
        """A transform, until one helps, and then weights."""
        tried = []
        for kind in transforms_to_try(self.verdict):
            tried.append(last := self._try(kind, level))
            if last and last.helps:
                break
        return tuple(filter(None, [*tried, self._try("weights", level)]))

    def _try(self, kind: str, level: float) -> Advice | None:
        options = retest_options(self.verdict, level)
        key = kind, options.resamples
        if key not in self._retests:
            design = self.verdict.design
            self._retests[key] = retest(design, options, kind, lambda: self.weights)
        if (pvalue := self._retests[key]) is None:
            return None
        weights = self.weights if kind == "weights" else None
        return described(kind, pvalue, level, options.resamples, weights)
