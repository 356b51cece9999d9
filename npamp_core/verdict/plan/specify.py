"""The one step that chooses a verdict's method."""

from dataclasses import replace

from npamp_core.choice import Choice
from npamp_core.dependence.independent import Dependence
from npamp_core.design.effects.within import same_groups
from npamp_core.design.structure import Design
from npamp_core.expectile.score import ScorePlan
from npamp_core.mean.catalogue import MEANS
from npamp_core.mean.fitted import fit_mean
from npamp_core.mean.given import GIVEN_MEANS
from npamp_core.mean.workspace import Workspace
from npamp_core.threads import single_blas_thread
from npamp_core.verdict.looks.base import DesignUnderTest
from npamp_core.verdict.looks.catalogue import LOOKS
from npamp_core.verdict.plan.options import Options
from npamp_core.verdict.plan.plan import Plan
from npamp_core.verdict.plan.scoring import choose_scoring


def specify(design: Design, options: Options, dependence: Dependence | None = None) -> Plan:
    """It fits the mean, on which the other choices depend. `dependence` overrules the design's."""
    with single_blas_thread():
        workspace = Workspace(design)
        along = workspace if design.spread_design is None else Workspace(design.spread_design)
        score = ScorePlan.build(along, taus=options.score_taus, seed=options.seed)
        name = "linear" if design.is_binary else options.mean  # two values leave no noise
        kind = (MEANS | GIVEN_MEANS if design.given else MEANS)[name]
        mean = fit_mean(workspace, kind, options.seed, dependence)
        whole_model = along is workspace
        own_columns = mean.curve.sparse_columns if whole_model else along.columns
        own_columns = None if mean.pieces else own_columns
        score = replace(score, own_columns=own_columns, on_rows=mean.on_rows)
        exact_rows = (mean.curve.model if mean.pieces else mean.model).observed.exact_rows[0]
        among_units = mean.among_units if _units_are_asked_about(design) else None
        units = (design.unit_name, among_units.pvalue) if among_units else None
        tested = DesignUnderTest(
            along.design, score.trusted, exact_rows, whole_model, units, mean.pieces
        )
        looks = [look for each in LOOKS if (look := each.build(tested)) is not None]
        scoring = choose_scoring(mean, score)
    keyword = 'mean="linear"' if name == "flexible" else ""
    choices = (*design.choices, Choice("mean", name, mean.curve.description, keyword))
    return Plan((*choices, *mean.curve.choices), design, options, mean, scoring, tested, looks)


def _units_are_asked_about(design: Design) -> bool:
    """They are where the model holds them, or `spread` does."""
    if design.unit and design.spread_design is None:
        return True
    units = design.units
    columns = [factor.codes + 1 for factor in design.tested.factors]
    named = units is not None and design.unit_name in design.tested.names
    return named or (units is not None and any(same_groups(own, units) for own in columns))
