"""The one step that chooses a verdict's method. Some choices need a fit, which is made here."""

from dataclasses import replace
from typing import Any

import numpy as np

from npamp_core.choice import Choice
from npamp_core.dependence.choose import OVERRULE, choose_dependence, in_file_order
from npamp_core.dependence.error_model import ErrorModel, fit_error_model
from npamp_core.dependence.serial import neighbours_are_alike, response_is_serial
from npamp_core.dependence.structure import Dependence
from npamp_core.design.effects.within import same_groups
from npamp_core.design.structure import Design
from npamp_core.expectile.score import ScorePlan
from npamp_core.mean.catalogue import MEANS
from npamp_core.mean.fitted import MeanFit, fit_mean
from npamp_core.mean.given import GIVEN_MEANS
from npamp_core.mean.workspace import Workspace
from npamp_core.null.distribution import SeparateTest
from npamp_core.quoting import counted, listed
from npamp_core.threads import single_blas_thread
from npamp_core.verdict.looks.base import DesignUnderTest, Look
from npamp_core.verdict.looks.catalogue import LOOKS
from npamp_core.verdict.looks.quiet import QuietLevel
from npamp_core.verdict.plan.amp_settings import choose_amp
from npamp_core.verdict.plan.options import Options
from npamp_core.verdict.plan.plan import Component, Plan
from npamp_core.verdict.plan.scoring import choose_scoring

_UNITS_WEIGHT = 0.6
_PARTS = {
    "errors": "the errors",
    "within": "their part within each cluster",
    "between": "the clusters' own effects",
    "innovations": "their innovations",
    "steps": "their changes from one period to the next",
}
_ROW_ORDER = Choice(
    "row order",
    "tested both ways, and the larger p-value decides",
    "Neighbouring rows have like residuals, as in a series or a sorted file.",
    OVERRULE,
)


def specify(design: Design, options: Options, like: Plan | None = None) -> Plan:
    """`like` is a plan for the same covariates, which lends what the response has no part in."""
    search = options.dependence == "auto"
    with single_blas_thread():
        dependence, choice = choose_dependence(design, search)
        plan = _given(design, options, dependence, choice, like)
        if not search or dependence.times is not None:
            return plan
        return _with_row_order(plan)


def changed(plan: Plan, **fields: Any) -> Plan:
    """With another `response` or other `weights`, as a new analysis of those would have it."""
    return specify(plan.stated.changed(**fields), plan.options, like=plan)


def with_linear_mean(plan: Plan) -> Plan:
    """The dependence is not chosen again: in a sorted file, a missed bend passes for a series."""
    options, cautious = replace(plan.options, mean="linear"), plan.in_file_order
    with single_blas_thread():
        linear = _given(plan.stated, options, plan.mean.dependence, plan["dependence"], plan)
    return replace(linear, in_file_order=cautious and with_linear_mean(cautious))


def _given(
    stated: Design, options: Options, dependence: Dependence, why: Choice, like: Plan | None
) -> Plan:
    """All that follows once the dependence is chosen."""
    design = dependence.design
    same = like is not None and like.design is design and design.spread_design is None
    workspace = like.scoring.plan.workspace if like and same else Workspace(design)
    along = workspace if design.spread_design is None else Workspace(design.spread_design)
    name = "linear" if design.is_binary else options.mean  # two values leave no noise to bend
    kind = (MEANS | GIVEN_MEANS if design.given else MEANS)[name]
    mean = fit_mean(workspace, kind, dependence)
    observed = mean.model.observed
    errors = fit_error_model(dependence, mean.whitening, observed.residuals[0])

    if like is None:
        score = ScorePlan.build(along, taus=options.score_taus)
    else:
        score = replace(like.scoring.plan, workspace=along)
    whole_model = along is workspace
    score = replace(score, own_columns=mean.curve.sparse_columns if whole_model else along.columns)
    history = errors.history if dependence.clusters is None else None
    tested = DesignUnderTest(
        along.design,
        score.trusted,
        observed.exact_rows[0],
        whole_model,
        history,
        dependence.clusters,
    )
    looks = _looks(tested, like)
    components = _components(looks, errors)
    with_residuals = {each.part for each in components if isinstance(each.look, QuietLevel)}
    scoring, spread_score = choose_scoring(mean, errors, score, with_residuals)
    among_units, amp = _among_units(mean), choose_amp(scoring, options)
    choices = (
        *design.choices,
        Choice("mean", name, mean.curve.description, 'mean="linear"' * (name == "flexible")),
        *mean.curve.choices,
        why,
        _tested_parts(errors, looks, among_units),
        spread_score,
        Choice("resamples", f"{options.resamples:,}; {scoring.value}", scoring.reason),
        amp.choice,
    )
    return Plan(choices, stated, options, mean, scoring, tested, components, among_units, amp, None)


def _looks(tested: DesignUnderTest, like: Plan | None) -> list[Look]:
    """Most depend on the covariates alone."""
    lent = {}
    if like and np.array_equal(like.tested.exact_rows, tested.exact_rows):
        lent = {type(look): look for look in like.looks if look.key not in ("time", "quiet_level")}
    return [look for each in LOOKS if (look := lent.get(each) or each.build(tested)) is not None]


def _components(looks: list[Look], errors: ErrorModel) -> list[Component]:
    total = sum(part.share for part in errors.parts)
    return [
        Component(look, k, look.weight * part.share / total)
        for k, part in enumerate(errors.parts)
        for look in looks
        if not isinstance(look, QuietLevel) or (part.by_row and not errors.is_uneven_in_time(part))
    ]


def _among_units(mean: MeanFit) -> SeparateTest | None:
    """It counts where the model holds the units, or `spread` does."""
    design, units = mean.dependence.design, mean.dependence.subjects
    if units is None:
        return None
    columns = [factor.codes + 1 for factor in design.tested.factors]
    asked = (
        (design.unit and design.spread_design is None)
        or design.unit_name in design.tested.kept_names
        or any(same_groups(own, units) for own in columns)
    )
    test = mean.among_units if asked else None
    return SeparateTest(_UNITS_WEIGHT, test.pvalue) if test else None


def _tested_parts(errors: ErrorModel, looks: list[Look], units: SeparateTest | None) -> Choice:
    parts = listed([_PARTS[part.key] for part in errors.parts], quote=False)
    parts = parts if errors.parts[0].key == "errors" else parts.replace("their part", "the errors")
    reason = f"One p-value combines {counted(len(looks), 'look')} at the spread"
    reason += " of each" * (len(errors.parts) > 1) + ", and a test among the units" * bool(units)
    return Choice("tested", parts, f"{reason}.")


def _with_row_order(plan: Plan) -> Plan:
    """A sorted file and an undeclared series can look the same, so both get a plan."""
    mean, design = plan.mean, plan.design
    clusters = mean.dependence.subjects if mean.dependence.clusters is not None else None
    if design.is_binary or mean.gls.distinct_rows or plan.scoring.errors.parts[0].key != "errors":
        return plan
    local = mean.curve.local_part  # which may have followed slow errors
    errors = mean.errors if local is None else mean.errors + mean.weighted(local)
    alike = neighbours_are_alike(design, errors, clusters)
    # Among many slow covariates, a fit for independent rows finds some that mimic slow errors.
    if not (alike or (mean.is_sparse and clusters is None and response_is_serial(design))):
        return plan
    ordered = in_file_order(mean.dependence)
    cautious = _given(plan.stated, plan.options, ordered, plan["dependence"], plan)
    if not (alike or neighbours_are_alike(design, cautious.mean.errors, None)):
        return plan
    mean = replace(mean, dependence=replace(mean.dependence, doubts_order=True))
    after = plan.choices.index(plan["dependence"]) + 1
    choices = (*plan.choices[:after], _ROW_ORDER, *plan.choices[after:])
    return replace(plan, choices=choices, mean=mean, in_file_order=cautious)
