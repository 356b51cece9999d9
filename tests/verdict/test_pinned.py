"""The numbers on every kind of path, so that no change moves them unnoticed.

After a change that is meant to, validate it, and run `python -m tests.verdict.test_pinned`.
"""

import json
from pathlib import Path

import numpy as np
import pytest

import npamp_core as npamp
from tests.verdict.paths import PATHS

PINNED = Path(__file__).with_name("pinned.json")


def numbers(path):
    X, y, keywords = PATHS[path]
    result = npamp.analyze(X, y, resamples=39, **keywords)
    found = {
        "pvalue": result.global_pvalue,
        **result.parts,
        "residuals": result.residuals[:3],
        "score_test": [*result.score.statistic[:2], *result.score.pvalue[:2]],
        "amp_test": np.nan_to_num([*result.amp.statistic[:2], *result.amp.pvalue[:2]]),
        "effect": [result.effect.ratio, result.effect.low, result.effect.high],
    }
    if result.has_coefficients:
        found["robust_se"] = result.coefficients()["robust_se"][:2]
    if set(keywords) <= {"clusters", "time"}:
        found["interval"] = npamp.fit_spread(X, y, **keywords).predict_interval(X[:2])
    return {key: [float(f"{v:.5g}") for v in np.ravel(values)] for key, values in found.items()}


@pytest.mark.parametrize("path", PATHS)
def test_the_numbers_stay(path):
    found, pinned = numbers(path), json.loads(PINNED.read_text())[path]
    assert found == {key: pytest.approx(own, rel=5e-3, abs=1e-4) for key, own in pinned.items()}


if __name__ == "__main__":
    lines = (f"{json.dumps(path)}: {json.dumps(numbers(path))}" for path in PATHS)
    PINNED.write_text("{\n" + ",\n".join(lines) + "\n}\n")
