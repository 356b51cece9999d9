"""A table of coefficients allows for the cells that were imputed."""

import pickle

import numpy as np
import pytest
import statsmodels.api as sm
from scipy import stats

import npamp_core as npamp
from npamp_core.design.prepare import prepare_design


@pytest.fixture(scope="module")
def data():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(150, 3))
    y = X @ [2.0, -1.0, 0.5] + rng.normal(size=150)
    X[rng.random(150) < 0.4, 0] = np.nan
    return X, y


def test_the_table_follows_rubins_rules(data):
    result = npamp.analyze(*data, missing="impute", resamples=19)
    designs = [result.design, *result.design.imputations()]
    fits = [sm.OLS(data[1], each.stated_model()[1]).fit() for each in designs]
    estimates, m, df = np.array([fit.params for fit in fits]), len(fits), fits[0].df_resid
    between = (1 + 1 / m) * estimates.var(axis=0, ddof=1)
    total = np.mean([fit.bse**2 for fit in fits], axis=0) + between
    robust = np.mean([fit.HC3_se**2 for fit in fits], axis=0) + between
    share = between / total
    old, observed = (m - 1) / share**2, (df + 1) / (df + 3) * df * (1 - share)
    pvalues = 2 * stats.t.sf(abs(estimates.mean(axis=0)) / total**0.5, 1 / (1 / old + 1 / observed))

    table = result.coefficients()[["estimate", "se", "robust_se", "pvalue"]].to_numpy().T
    assert table == pytest.approx(np.array([estimates.mean(0), total**0.5, robust**0.5, pvalues]))
    assert share[1] > 0.05  # the imputations do differ


def test_other_imputations_keep_the_observed_cells_and_survive_pickling(data):
    design = pickle.loads(pickle.dumps(prepare_design(*data, missing="impute")))
    seen = ~np.isnan(data[0][:, 0])
    columns = np.array([each.column("x1") for each in (design, *design.imputations())])
    assert np.allclose(columns[:, seen], data[0][seen, 0])
    assert (columns[:, ~seen].std(axis=0) > 0).all()
