"""The looks that make up the verdict. A new one needs only its line here."""

from npamp_core.verdict.looks import covariates, factors, fitted, many, quiet, time
from npamp_core.verdict.looks.base import Look

LOOKS: list[type[Look]] = [
    covariates.Slope,
    fitted.FittedMean,
    covariates.Bend,
    fitted.FittedBend,
    covariates.Tails,
    many.Many,
    factors.WholeFactor,
    factors.Level,
    quiet.QuietLevel,
    covariates.RareGroup,
    time.Time,
]
