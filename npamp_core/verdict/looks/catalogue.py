"""The looks that make up the verdict. A new one needs only its line here."""

from npamp_core.verdict.looks import covariates, factors, fitted, many, time, units
from npamp_core.verdict.looks.base import Look

LOOKS: list[type[Look]] = [
    covariates.Score,
    covariates.Slope,
    fitted.FittedMean,
    covariates.Bend,
    fitted.FittedBend,
    covariates.Tails,
    many.Many,
    factors.WholeFactor,
    factors.Level,
    covariates.RareGroup,
    time.Time,
    units.Units,
]
