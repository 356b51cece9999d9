"""A verdict as lines of text, and in the types that JSON can hold."""

import math
from collections.abc import Mapping
from dataclasses import fields, is_dataclass
from typing import Any

import numpy as np

from npamp_core import __version__
from npamp_core.expectile.covariate_test import CovariateTest
from npamp_core.mean.learner import is_learner
from npamp_core.quoting import listed
from npamp_core.verdict.outcome import Verdict

FORMAT_VERSION = 1  # of the JSON. Added keys do not change it


def look_lines(verdict: Verdict) -> list[str]:
    return [
        f"Does the spread change with {look.question}? p = {look.pvalue:.3g}."
        for look in verdict.looks
    ]


def narrower_lines(verdict: Verdict) -> list[str]:
    """Without directions: those come from the model of the spread alone."""
    questions = {"score": "Taking each covariate alone", "amp": "Given the other covariates"}
    return [
        f"{asked}, the {'AMP' if test == 'amp' else test} test flags "
        f"{listed(verdict.drivers(test)) or 'none'}."
        for test, asked in questions.items()
        if verdict.rejects
    ]


def verdict_record(verdict: Verdict) -> dict[str, Any]:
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
