"""How the paper's test runs beside a verdict."""

from dataclasses import dataclass

from npamp_core.choice import Choice
from npamp_core.design.collinearity.neighbours import looks_independent
from npamp_core.verdict.plan.options import Options
from npamp_core.verdict.plan.scoring import MovedScores, Scoring

# After screening, or past this many cells, AMP is too slow to repeat hundreds of times.
_MOST_CELLS = 250_000
_FEWER_RESAMPLES = 59


@dataclass(frozen=True)
class AmpSettings:
    decorrelate: bool | str
    on_residuals: bool  # in place of the response, which it takes where its own model holds
    refits: bool  # or else each resample reorders its scores
    resamples: int

    @property
    def choice(self) -> Choice:
        value = f"on the {'residuals' if self.on_residuals else 'response'}"
        reason = "It is no part of the verdict, and assumes a linear mean and independent rows."
        return Choice("AMP test", f"{value}, with {self.resamples:,} resamples", reason)


def choose_amp(scoring: Scoring, options: Options) -> AmpSettings:
    mean, columns = scoring.mean, scoring.plan.workspace.columns
    (p, n), decorrelate = columns.shape, options.decorrelate
    plenty = scoring.plan.workspace.rows_are_plenty
    if decorrelate == "auto" and plenty and looks_independent(columns):
        decorrelate = True  # with plenty of rows a penalty gains nothing
    screens = options.screen is not None and options.screen < p
    moved = isinstance(scoring, MovedScores) and plenty and decorrelate and not screens
    resamples = options.resamples
    if screens or not (moved or n * p <= _MOST_CELLS):
        resamples = min(resamples, _FEWER_RESAMPLES)
    on_residuals = bool(
        mean.gls.steps or mean.dependence.design.spread_design or not scoring.errors.is_plain
    )
    return AmpSettings(decorrelate, on_residuals, not moved, resamples)
