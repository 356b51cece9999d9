"""The looks that make up the verdict. A new one needs only its line here."""

from npamp_core.verdict.looks import bend, factors, fitted, many, rare_groups, slopes, tails, time
from npamp_core.verdict.looks.base import Look

LOOKS: list[type[Look]] = [
    slopes.Score,
    slopes.Slope,
    fitted.FittedMean,
    slopes.Amp,
    bend.Bend,
    fitted.FittedBend,
    tails.Tails,
    many.Many,
    factors.WholeFactor,
    factors.Level,
    rare_groups.RareGroup,
    time.Time,
]
