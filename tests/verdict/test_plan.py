"""One step chooses, and running a plan chooses nothing."""

import numpy as np
import pytest

import npamp_core as npamp
from npamp_core.null.distribution import NullDistribution, SeparateTest
from npamp_core.verdict.plan import specify
from npamp_core.verdict.run import run
from tests.verdict.paths import PATHS

CHOOSERS = ("choose_dependence", "fit_mean", "fit_error_model", "choose_scoring", "choose_amp")


@pytest.mark.parametrize("path", PATHS)
def test_running_a_plan_again_makes_no_choice_and_gives_the_same_numbers(path, monkeypatch):
    X, y, keywords = PATHS[path]
    first = npamp.analyze(X, y, resamples=19, **keywords)
    assert len({choice.name for choice in first.plan}) == len(first.plan) >= 5
    assert all(choice.value and choice.reason for choice in first.plan)
    for name in CHOOSERS:
        monkeypatch.setattr(specify, name, None)
    monkeypatch.setattr(npamp.Choice, "__init__", None)
    again = run(first.plan)
    assert (again.global_pvalue, again.parts) == (first.global_pvalue, first.parts)
    np.testing.assert_array_equal(again.score.pvalue, first.score.pvalue)


@pytest.mark.parametrize("path", ["tall", "factor", "panel", "row order"])
def test_a_changed_plan_gives_what_a_new_analysis_would(path):
    X, y, keywords = PATHS[path]
    plan = npamp.analyze(X, np.exp(y / 3), resamples=39, **keywords).plan
    changed = specify.changed(plan, response=y / 3)
    assert changed.looks[0] is plan.looks[0]
    assert run(changed).parts == npamp.analyze(X, y / 3, resamples=39, **keywords).parts


def test_a_separate_test_joins_the_others_at_their_level():
    rng, pvalues = np.random.default_rng(0), []
    for _ in range(2000):
        statistics, separate = rng.chisquare(1, (40, 2)), SeparateTest(0.5, rng.random())
        null = NullDistribution(None, statistics[1:], np.array([0.3, 0.2]), separate)
        pvalues.append(null.pvalue(statistics[0]))
    for level in (0.05, 0.3):
        error = np.sqrt(level * (1 - level) / 2000)
        assert np.mean(np.array(pvalues) <= level) == pytest.approx(level, abs=3 * error)
    plain = NullDistribution(None, statistics[1:], np.array([0.3, 0.2]), SeparateTest(0.5, 1e-6))
    assert plain.pvalue(np.zeros(2)) == 1 / 40
