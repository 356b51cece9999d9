"""An analysis in the types that JSON can hold."""

import math
from collections.abc import Mapping
from dataclasses import fields, is_dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from npamp_core import __version__
from npamp_core.expectile.covariate_test import CovariateTest
from npamp_core.mean.learner import is_learner
from npamp_core.report.prose.comparison import remarks
from npamp_core.verdict.outcome import Verdict

if TYPE_CHECKING:
    from npamp_core.verdict.analysis import Analysis

FORMAT_VERSION = 1  # of the JSON. Added keys do not change it


def analysis_record(analysis: "Analysis") -> dict[str, Any]:
    table = analysis.coefficients() if analysis.has_coefficients else None
    record = {
        "verdict": analysis.headline(),
        "summary": analysis.summary(),
        "plan": list(analysis.plan),
        "checks": analysis.checks,
        "warnings": analysis.warnings,
        "detectable_ratio": None if analysis.rejects else analysis.detectable_ratio,
        "settings": analysis.settings,
        "reweighted": analysis.is_reweighted,
        "classical": analysis.classical,
        "classical_remarks": remarks(analysis, analysis.classical),
        "described": analysis.answer.errors,
        "effect": _without_rows(analysis.effect),
        "driver_groups": [_without_rows(group) for group in analysis.driver_groups()],
        "coefficients": None if table is None else table.reset_index().to_dict("records"),
        "robust_errors": None if table is None else analysis.mean.dependence.robust.name,
        "coefficient_sentences": analysis.coefficient_sentences(),
        "advice": [_without_rows(advice) for advice in analysis.advice()],
        "next_steps": analysis.next_steps(),
    }
    return _verdict_record(analysis) | dict(plain(record))


def _without_rows(result: Any) -> dict[str, Any]:
    """What has a value for each row would swamp the rest."""
    long = ("weights", "noisy_rows", "quiet_rows")
    return {name: value for name, value in vars(result).items() if name not in long}


def _verdict_record(verdict: Verdict) -> dict[str, Any]:
    n, p = verdict.design.matrix.shape
    record = {
        "format_version": FORMAT_VERSION,
        "npamp_version": __version__,
        "global_pvalue": verdict.global_pvalue,
        "conclusion": verdict.conclusion,
        "stated_pvalue": verdict.stated_pvalue,
        "level": verdict.level,
        "rejects": verdict.rejects,
        "verdict": "",  # keeps its place for the analysis's own headline
        "response": verdict.design.response_name,
        "formula": verdict.design.formula,
        "rows": n,
        "covariates": p,
        "parts": verdict.parts,
        "looks": verdict.looks,
        "mean_terms": verdict.mean_terms,
        "linear_pvalue": verdict.linear_pvalue,
        "dependence": verdict.dependence,
        "calibration": verdict.calibration,
        "independent_pvalue": verdict.independent_pvalue,
        "volatility_pvalue": verdict.volatility_pvalue,
        "dispersion": verdict.dispersion,
        "dispersion_pvalue": verdict.dispersion_pvalue,
        "unit_pvalue": verdict.unit_pvalue,
        "absorbed": list(verdict.design.absorbed),
        "drivers": {name: verdict.drivers(name) for name in verdict.tests},
        "notes": verdict.notes,
        "names": verdict.design.tested.names,
        "tests": {name: _test(result) for name, result in verdict.tests.items()},
        "pairs": [_test(result) for result in verdict.pairs.values()],
    }
    return dict(plain(record))


def plain(value: Any) -> Any:
    """Dicts, lists, text and finite numbers. Any other number becomes None."""
    if is_learner(value):
        return repr(value)
    if is_dataclass(value):
        value = {field.name: getattr(value, field.name) for field in fields(value)}
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _test(result: CovariateTest) -> dict[str, Any]:
    arrays = ("statistic", "pvalue", "adjusted_pvalue", "holm", "benjamini_hochberg")
    return {name: getattr(result, name) for name in ("method", "taus", "resamples", *arrays)}
