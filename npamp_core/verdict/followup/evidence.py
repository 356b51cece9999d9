"""A verdict's errors and covariates, in the form that every follow-up starts from."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import fdtrc

from npamp_core.arrays import Bools, Floats, Ints, Singles
from npamp_core.dependence.among_units import among_levels
from npamp_core.design.effects.within import Within, same_groups
from npamp_core.design.ranks import normal_scores
from npamp_core.design.structure import Design, Factor
from npamp_core.mean.smoother import Smoother
from npamp_core.spread.covariates import (
    FITTED_MEAN,
    Covariate,
    covariates_of,
    crossed_factors,
    one_for_each_variable,
    without_factor_products,
)
from npamp_core.spread.ratio import CONFIDENCE
from npamp_core.spread.slices import slices
from npamp_core.verdict.outcome import Verdict

MOST_LEVELS = 30  # that are drawn
_LONG_LEVEL = 15  # rows, from which one level among very many has a spread worth naming


@dataclass(frozen=True)
class Evidence:
    errors: Floats  # (n,), of the part that is described; NaN for a row without one
    robust_errors: Floats  # the same about the robust fit, on which levels are compared
    robust_shift: Floats  # from the fitted mean to that fit
    part: str  # its key
    covariates: tuple[Covariate, ...]  # the tested ones, then time, the fitted mean and the units
    units: Ints | None  # (n,): each row's cluster or block of time; None for independent rows
    design: Design
    parameters: float  # that the mean spent, apart from absorbed effects
    directions: Singles | None  # (k, n), linear ones first: their Gram matrix is the hat matrix
    times: Floats | None  # of a series or a panel
    unit_pvalue: float | None

    @classmethod
    def of(cls, verdict: Verdict) -> "Evidence":
        design, dependence, part = verdict.design, verdict.mean.dependence, verdict.error_parts[0]
        covariates = one_for_each_variable(without_factor_products(covariates_of(design.tested)))
        covariates += [
            Covariate(cells.name, "factor", cells.codes, cells.levels)
            for cells, factors in crossed_factors(design.tested)
            if _interact(informative(verdict, part.values), cells, factors)
        ]
        if design.periods is not None:
            order = design.periods.astype(np.float64)
            covariates.append(Covariate(design.declared_names.get("time", "time"), "time", order))
        # An effect holds its own rows' errors, so the fitted mean leaves the effects out.
        fitted = verdict.fitted
        if (within := dependence.within) and not design.given:
            fitted = within.apply(fitted * within.roots) / within.roots + fitted.mean()
        varies = np.ptp(fitted) > 1e-9 * np.ptp(fitted if design.given else design.response)
        if design.spread_design is None and varies:
            covariates.append(Covariate(FITTED_MEAN, "fitted", fitted))
        among = verdict.mean.among_units
        if among and among.pvalue <= 1 - CONFIDENCE and verdict.tests_units:
            covariates = [one for one in covariates if not _are_the_units(one, design)]
            covariates.append(Covariate(design.unit_name, "units", among.noisiness))
        robust = verdict.mean.robust_residuals
        (tested,) = (each for each in verdict.plan.scoring.errors.parts if each.key == part.key)
        return cls(
            informative(verdict, part.values),
            informative(verdict, tested.shown(verdict.mean.weighted(robust))),
            verdict.mean.residuals - robust,
            part.key,
            tuple(covariates),
            None if dependence.unit == "row" else dependence.units,
            design,
            float(verdict.mean.curve.model.observed.nonzeros[0]),
            _directions(verdict),
            dependence.times,
            verdict.unit_pvalue,
        )

    @property
    def known(self) -> Bools:
        return ~np.isnan(self.errors)

    @property
    def searched(self) -> list[Covariate]:
        """With the robust fit for the fitted mean, which an outlier would pull towards itself."""
        shift = 0.0 if self.design.given else self.robust_shift
        return [
            one.at(np.add(one.values, shift)) if one.along == "fitted" else one
            for one in self.covariates
        ]

    def known_along(self, covariate: Covariate) -> Bools:
        """A value that was filled in says nothing about the spread along its column."""
        filled = self.design.tested.gaps.get(covariate.name)
        return self.known if filled is None else self.known & ~filled

    def may_all_differ(self, covariate: Covariate) -> bool:
        """Whether the levels of a factor may each have their own spread. The residuals of a short
        level share the error of its effect, so it takes a test in which that error cancels."""
        if len(covariate.levels) <= 2:
            return False
        codes = covariate.values.astype(np.int64)[self.known] + 1
        if not _are_short(np.bincount(codes)[1:]):
            return True
        return among_levels(self.robust_errors[self.known], codes) <= 1 - CONFIDENCE

    def shown(self, covariate: Covariate) -> Covariate:
        """As the answer shows it: a number in the user's units, and the units as levels.

        Among many short levels the extremes are chance. Each row then gets a score in place of
        its level: how noisy the level's other rows are.
        """
        if covariate.along == "covariate":
            return covariate.at(self.design.tested.column(covariate.name))
        codes = self.design.units if covariate.along == "units" else covariate.values
        if covariate.along not in ("factor", "units") or codes is None:
            return covariate
        codes = codes.astype(np.int64)
        counts = np.bincount(codes + 1, self.known)
        if not _are_short(counts[1:]):
            labels = covariate.levels or self.design.unit_levels
            labels = labels or tuple(map(str, range(1, len(counts))))
            return replace(covariate, values=codes, levels=labels)
        if covariate.along == "units":
            return covariate
        sizes = np.nan_to_num(np.abs(self.errors))
        others = np.bincount(codes + 1, sizes)[codes + 1] - sizes + sizes.mean()
        return replace(covariate, values=others / counts[codes + 1].clip(1), levels=())

    def slices(self, shown: Covariate) -> Ints:
        """Each row's level or slice, and -1 for a row that takes no part."""
        codes, known = np.full(len(self.errors), -1), self.known_along(shown)
        codes[known] = shown.values[known] if shown.levels else slices(shown.values[known])
        return codes


def _interact(errors: Floats, cells: Factor, factors: list[Factor]) -> bool:
    """Whether the cells' spreads differ by more than their factors explain: Levene's test of the
    interaction, on the normal scores of the errors' sizes."""
    rows = ~np.isnan(errors) & (cells.codes >= 0)
    sizes = normal_scores(np.round(np.abs(errors[None, rows]) / np.nanstd(errors), 9))[0]
    additive, whole = (
        Within.of({each.name: np.unique(each.codes[rows], return_inverse=True)[1] for each in own})
        for own in (factors, [cells])
    )
    extra, spare = whole.count() - additive.count(), sizes.size - whole.count()
    more, left = (np.sum(each.apply(sizes) ** 2) for each in (additive, whole))
    if min(extra, spare, left) <= 0:
        return False
    return bool(fdtrc(extra, spare, (more - left) / extra / (left / spare)) <= 1 - CONFIDENCE)


def _are_short(counts: Floats | Ints) -> bool:
    """Whether there are many levels, with few rows in most."""
    return bool(len(counts) > MOST_LEVELS and np.median(counts) < _LONG_LEVEL)


def _directions(verdict: Verdict) -> Singles | None:
    """None where they are not known on the rows of the errors."""
    model = verdict.mean.curve.model
    if not isinstance(model, Smoother) or verdict.mean.whitening.steps or verdict.mean.is_sparse:
        return None
    return np.multiply(model.basis, np.sqrt(model.shares[:, None]), dtype=np.float32)


def _are_the_units(covariate: Covariate, design: Design) -> bool:
    codes, units = covariate.values.astype(np.int64) + 1, design.units
    return bool(covariate.levels) and units is not None and same_groups(codes, units)


def informative(verdict: Verdict, errors: Floats) -> Floats:
    """NaN for the rows that the mean reproduces, unless it reproduces nearly all."""
    exact = np.isnan(verdict.standardised)
    return np.where(exact, np.nan, errors) if np.count_nonzero(~exact) > 5 else errors
