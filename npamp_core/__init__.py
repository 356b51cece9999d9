"""Does the spread of a regression's errors depend on the covariates, and on which?

Start with `analyze(X, y)`. Names load on first use, so that importing the package is quick.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from npamp_core.errors import ConvergenceWarning, InputError

if TYPE_CHECKING:
    from npamp_core.choice import Choice
    from npamp_core.expectile.amp import amp_test
    from npamp_core.expectile.amp_result import AmpResult
    from npamp_core.expectile.fits.cosales import CosalesFit, cosales
    from npamp_core.expectile.fits.lasso import (
        LassoFit,
        LassoPath,
        expectile_lasso,
        expectile_lasso_path,
    )
    from npamp_core.expectile.score import ScoreResult, score_test
    from npamp_core.files.examples import load_example
    from npamp_core.files.reading import read_table
    from npamp_core.files.table import Table
    from npamp_core.scenarios.scenario import Scenario
    from npamp_core.scenarios.shaped import ShapedScenario
    from npamp_core.spread.model import SpreadModel, fit_spread
    from npamp_core.studies.study import StudyResult, run_study
    from npamp_core.theory.power import PowerPrediction, predict_power
    from npamp_core.verdict.analysis import Analysis
    from npamp_core.verdict.analyze import analyze, analyze_formula, analyze_model
    from npamp_core.verdict.followup.advice import Advice
    from npamp_core.verdict.followup.effect import Effect
    from npamp_core.verdict.followup.groups import DriverGroup
    from npamp_core.verdict.followup.variance_model import VarianceModel
    from npamp_core.verdict.looks.base import Finding
    from npamp_core.verdict.scan.many import Scan, analyze_many

__version__ = "0.5.0"

_HOMES = {
    "Advice": "verdict.followup.advice",
    "AmpResult": "expectile.amp_result",
    "Analysis": "verdict.analysis",
    "Choice": "choice",
    "CosalesFit": "expectile.fits.cosales",
    "DriverGroup": "verdict.followup.groups",
    "Effect": "verdict.followup.effect",
    "Finding": "verdict.looks.base",
    "LassoFit": "expectile.fits.lasso",
    "LassoPath": "expectile.fits.lasso",
    "PowerPrediction": "theory.power",
    "Scan": "verdict.scan.many",
    "Scenario": "scenarios.scenario",
    "ScoreResult": "expectile.score",
    "ShapedScenario": "scenarios.shaped",
    "SpreadModel": "spread.model",
    "StudyResult": "studies.study",
    "Table": "files.table",
    "VarianceModel": "verdict.followup.variance_model",
    "amp_test": "expectile.amp",
    "analyze": "verdict.analyze",
    "analyze_formula": "verdict.analyze",
    "analyze_many": "verdict.scan.many",
    "analyze_model": "verdict.analyze",
    "cosales": "expectile.fits.cosales",
    "expectile_lasso": "expectile.fits.lasso",
    "expectile_lasso_path": "expectile.fits.lasso",
    "fit_spread": "spread.model",
    "load_example": "files.examples",
    "predict_power": "theory.power",
    "read_table": "files.reading",
    "run_study": "studies.study",
    "score_test": "expectile.score",
}

__all__ = sorted([*_HOMES, "ConvergenceWarning", "InputError"])


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return list(__all__)
