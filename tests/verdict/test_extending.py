"""A new look and a new mean, each added from outside."""

import json

import numpy as np
import pandas as pd
import statsmodels.api as sm

import npamp_core as npamp
from npamp_core.mean.base import Curve
from npamp_core.mean.catalogue import MEANS
from npamp_core.mean.smoother import Smoother
from npamp_core.report.analysis_view import parts_table
from npamp_core.report.export.reports import analysis_report
from npamp_core.selection.selection import select
from npamp_core.selection.source import Source
from npamp_core.verdict.analyze import analyze_selection
from npamp_core.verdict.looks.base import Peak
from npamp_core.verdict.plan import specify
from tests.verdict.paths import PATHS


class LastRows:
    key, question, weight = "last_rows", "the last ten rows", 0.05

    @classmethod
    def build(cls, tested):
        return cls()

    def __call__(self, batch):
        return batch.spread[:, -10:].sum(axis=1) ** 2

    def peak(self, data):
        return Peak("The spread differs in the last ten rows.", along="many")


def huber(regression):
    model = Smoother.fit(regression.workspace.whitening.basis, regression.y)
    return Curve(model, "The mean was fitted by Huber's method.")


def test_a_new_look_reaches_every_output(monkeypatch, tmp_path):
    frame = pd.DataFrame(np.random.default_rng(0).normal(size=(400, 4)), columns=[*"abcy"])
    frame.loc[390:, "y"] *= 6
    frame.to_csv(tmp_path / "a.csv", index=False)
    data = select(Source.from_file(tmp_path / "a.csv", "a.csv"), "y")
    assert not analyze_selection(data, resamples=99).rejects
    monkeypatch.setattr(specify, "LOOKS", [*specify.LOOKS, LastRows])
    result = analyze_selection(data, resamples=99)
    assert result.rejects
    outputs = result.summary(), json.dumps(result.to_dict()), parts_table(result).to_csv()
    for text in (*outputs, analysis_report(result, data).to_html()):
        assert "differs in the last ten rows" in text


def test_a_new_mean_is_fitted_and_described(monkeypatch):
    monkeypatch.setitem(MEANS, "huber", huber)
    X, y, _ = PATHS["tall"]
    result = npamp.analyze(X, y, mean="huber", resamples=19)
    np.testing.assert_allclose(result.residuals, sm.OLS(y, sm.add_constant(X)).fit().resid)
    assert result.plan["mean"].reason == "The mean was fitted by Huber's method."
