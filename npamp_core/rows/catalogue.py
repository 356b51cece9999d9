"""The kinds of rows. The first that applies is taken, and a new one needs only its line here."""

from npamp_core.design.structure import Design
from npamp_core.rows import clustered, panel, series
from npamp_core.rows.independent import Rows

ROWS: list[type[Rows]] = [
    panel.UnitEffects,
    panel.Panel,
    panel.ShortPanel,
    clustered.Clustered,
    series.Series,
    Rows,
]


def declared_rows(design: Design) -> Rows:
    return next(rows for kind in ROWS if (rows := kind.declared(design)) is not None)
