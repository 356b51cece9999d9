"""Choose what will run. Every switch of the verdict is here, or in a catalogue."""

from dataclasses import dataclass, replace

import numpy as np

from npamp_core.arrays import Floats
from npamp_core.design.structure import Design
from npamp_core.design.within import same_groups
from npamp_core.expectile.score import ScorePlan
from npamp_core.mean.catalogue import MEANS
from npamp_core.mean.fitted import MeanFit, fit_mean
from npamp_core.mean.given import GIVEN_MEANS
from npamp_core.mean.workspace import Workspace
from npamp_core.rows.independent import Rows
from npamp_core.verdict.looks.base import Batch, Look, Scene
from npamp_core.verdict.looks.catalogue import LOOKS
from npamp_core.verdict.options import Options
from npamp_core.verdict.scoring import Scoring, choose_scoring


@dataclass(frozen=True)
class Question:
    """The record of a verdict's method. Each part describes itself."""

    design: Design
    options: Options
    mean: MeanFit  # with its kind of rows
    scoring: Scoring
    scene: Scene
    looks: list[Look]

    def statistics(self, batch: Batch) -> Floats:
        """(B, K): a column for each look."""
        return np.column_stack([look(batch) for look in self.looks]).astype(np.float64)


def choose(design: Design, options: Options, rows: Rows | None = None) -> Question:
    """It fits the mean, on which the other choices depend. `rows` overrule the design's own."""
    workspace = Workspace(design)
    tested = workspace if design.spread_design is None else Workspace(design.spread_design)
    plan = ScorePlan.build(tested, taus=options.score_taus, seed=options.seed)
    name = "linear" if design.is_binary else options.mean  # two values leave no noise to tell apart
    kind = (MEANS | GIVEN_MEANS if design.given else MEANS)[name]
    mean = fit_mean(workspace, kind, options.seed, rows)
    whole_model = tested is workspace
    own_columns = mean.curve.sparse_columns if whole_model else tested.columns
    plan = replace(plan, own_columns=None if mean.pieces else own_columns, on_rows=mean.on_rows)
    silent = (mean.curve.model if mean.pieces else mean.model).observed.silent[0]
    among_units = mean.among_units if _units_are_asked_about(design) else None
    units = (design.unit_name, among_units.pvalue) if among_units else None
    scene = Scene(tested.design, plan.trusted, silent, whole_model, units, mean.pieces)
    looks = [look for each in LOOKS if (look := each.build(scene)) is not None]
    return Question(design, options, mean, choose_scoring(mean, plan), scene, looks)


def _units_are_asked_about(design: Design) -> bool:
    """They are where the model holds them, or `spread` does."""
    if design.unit and design.spread_design is None:
        return True
    units = design.units
    columns = [factor.codes + 1 for factor in design.tested.factors]
    named = units is not None and design.unit_name in design.tested.names
    return named or (units is not None and any(same_groups(own, units) for own in columns))
