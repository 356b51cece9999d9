"""The kinds of rows. The first that applies is taken, and a new one needs only its line here."""

from npamp_core.dependence import clustered, panel, series
from npamp_core.dependence.independent import Dependence
from npamp_core.design.structure import Design

ROWS: list[type[Dependence]] = [
    panel.UnitEffects,
    panel.Panel,
    panel.ShortPanel,
    clustered.Clustered,
    series.Series,
    Dependence,
]


def declared_dependence(design: Design) -> Dependence:
    return next(rows for kind in ROWS if (rows := kind.declared(design)) is not None)
