"""The paragraph that users paste into papers, against what was really called."""

from collections import Counter

import numpy as np
import pytest

import npamp_core as npamp
from npamp_core.dependence import draws, robust
from npamp_core.dependence import gls as maps
from npamp_core.dependence.differences import Differences
from npamp_core.expectile.amp import AmpPlan
from npamp_core.mean import catalogue
from npamp_core.mean.fitted import MeanFit
from npamp_core.report.prose.methods import analysis_paragraph
from npamp_core.spread.scores import SpreadScorer
from tests.verdict.paths import PATHS

X, _, _ = PATHS["very tall"]
ALL = PATHS | {"very tall, no mean": (X, np.random.default_rng(0).normal(size=len(X)), {})}
RESAMPLES = 19


@pytest.fixture
def calls(monkeypatch):
    seen = Counter()

    def watch(owner, name, key, count=lambda *given: 1):
        real = getattr(owner, name)

        def watched(*given, **named):
            seen[key(*given) if callable(key) else key] += count(*given)
            return real(*given, **named)

        monkeypatch.setattr(owner, name, watched)

    watch(SpreadScorer, "__call__", "scored", lambda _, fits: len(fits.residuals))
    watch(MeanFit, "held_out", "fitted", lambda _, fits: len(fits.residuals))
    watch(draws.Reordering, "donors", "rows")
    watch(draws.Blocks, "donors", "blocks")
    watch(draws.Clusters, "donors", "clusters")
    watch(
        maps.GlsTransform,
        "apply",
        "autoregression",
        lambda rows, _: sum(isinstance(step, maps.Autoregression) for step in rows.steps),
    )
    watch(Differences, "shared", "steps")
    watch(catalogue, "bend", "bends")
    watch(AmpPlan, "test_contrasts", "amp")
    watch(robust.ByCluster, "errors", "by cluster")
    watch(robust.NeweyWest, "errors", "Newey-West")
    return seen


@pytest.mark.parametrize("path", ALL)
def test_the_paragraph_says_what_ran(path, calls):
    X, y, keywords = ALL[path]
    result = npamp.analyze(X, y, resamples=RESAMPLES, workers=1, level=0.999, **keywords)
    ran = calls.copy()
    paragraph = analysis_paragraph(result)
    assert not ran["amp"]
    said = {
        "In each of them the mean was fitted again": ran["scored"] > RESAMPLES,
        "The mean was fitted once": ran["fitted"] < RESAMPLES,
        "fitted values alone": ran["scored"] < RESAMPLES < ran["fitted"],
        "permuting their residuals": ran["rows"] > 0,
        "in blocks of": ran["blocks"] > 0,
        "exchanging whole clusters": ran["clusters"] > 0,
        "an autoregression": ran["autoregression"] > 0,
        "changes in each unit's errors": ran["steps"] > 0,
        "could gain bends": ran["bends"] > 0,
        "The mean was kept linear": ran["bends"] == 0,
        "refitted with cluster-robust": calls["by cluster"] > 0,
        "Newey and West": calls["Newey-West"] > 0,
        "Kolmogorov filter (": "screen" in keywords,
    }
    assert {words: words in paragraph for words in said} == said
