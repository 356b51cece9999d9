"""What every look has in common."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Finding:
    """What one look saw. Its p-value does not allow for the other looks."""

    key: str  # stable, for programs: as in `Analysis.parts`
    question: str  # completes "Does the spread change with"
    pvalue: float
    sentence: str  # the shape and the place at which this look came out strongest
    along: str  # "covariate", "factor", "fitted" or "time"
    name: str = ""  # of that covariate or factor
