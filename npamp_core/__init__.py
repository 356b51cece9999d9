"""Does the spread of a regression's errors depend on the covariates, and on which?

Start with `analyze(X, y)`. Names load on first use, so that importing the package is quick.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from npamp_core.errors import ConvergenceWarning, InputError

if TYPE_CHECKING:
    from npamp_core.files.examples import load_example
    from npamp_core.files.reading import read_table
    from npamp_core.fit.expectile.cosales import cosales
    from npamp_core.fit.expectile.lasso import expectile_lasso, expectile_lasso_path
    from npamp_core.inference.amp import amp_test
    from npamp_core.inference.score import score_test
    from npamp_core.scenarios.scenario import Scenario
    from npamp_core.studies.study import run_study
    from npamp_core.theory.power import predict_power
    from npamp_core.verdict.analyze import analyze

__version__ = "0.1.0"

_HOMES = {
    "Scenario": "scenarios.scenario",
    "amp_test": "inference.amp",
    "analyze": "verdict.analyze",
    "cosales": "fit.expectile.cosales",
    "expectile_lasso": "fit.expectile.lasso",
    "expectile_lasso_path": "fit.expectile.lasso",
    "load_example": "files.examples",
    "predict_power": "theory.power",
    "read_table": "files.reading",
    "run_study": "studies.study",
    "score_test": "inference.score",
}

__all__ = [
    "ConvergenceWarning",
    "InputError",
    "Scenario",
    "amp_test",
    "analyze",
    "cosales",
    "expectile_lasso",
    "expectile_lasso_path",
    "load_example",
    "predict_power",
    "read_table",
    "run_study",
    "score_test",
]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return list(__all__)
