"""The paragraph that users paste into papers."""

import re

import pytest

import npamp_core as npamp
from npamp_core.report.prose.methods import analysis_paragraph, references
from tests.verdict.paths import PATHS


@pytest.mark.parametrize("path", PATHS)
def test_the_paragraph_is_short_follows_the_plan_and_gives_no_advice(path):
    X, y, keywords = PATHS[path]
    result = npamp.analyze(X, y, resamples=19, workers=1, level=0.999, **keywords)
    paragraph = analysis_paragraph(result, ["log"])
    assert len(paragraph.split()) <= 150
    assert result.plan["dependence"].value in paragraph
    assert result.plan["tested"].value in paragraph
    assert f"{result.global_pvalue:.3g}" in paragraph
    assert "the logarithm of the response after a first test" in paragraph
    assert not re.search(r"\b(Use|Consider|Check|Try|you|your)\b", paragraph)
    assert len(references(paragraph)) == len(re.findall(r", \d{4}\)", paragraph))
