"""A model that statsmodels has fitted brings its rows, weights, factors and errors."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf

import npamp_core as npamp
from npamp_core.dependence.choose import choose_dependence
from npamp_core.design.models.fitted import fitted_design
from npamp_core.verdict.followup.coefficients import coefficient_table
from tests.design.test_models import DATA, N


@pytest.mark.parametrize("engine", ["patsy", "formulaic"])
def test_a_fitted_model_brings_its_rows_weights_and_factors(engine, monkeypatch):
    pytest.importorskip("statsmodels", minversion="0.15")  # the first with a choice of engine
    from statsmodels.formula import options

    monkeypatch.setattr(options, "formula_engine", engine)
    fitted = smf.wls("y ~ z + C(cyl) + g", DATA, weights=DATA.x).fit()
    design = fitted_design(fitted, clusters="size", time=np.arange(N), spread=DATA.x)
    used = DATA.dropna()
    assert design.stated_model()[0] == tuple(fitted.params.index)
    np.testing.assert_array_equal(design.weights, used.x)
    np.testing.assert_array_equal(design.time, used.index)
    np.testing.assert_array_equal(design.clusters, pd.factorize(used["size"])[0])
    np.testing.assert_allclose(design.tested.column("x"), used.x)
    for factor in design.factors:
        assert [factor.levels[k] for k in factor.codes] == used[factor.name].astype(str).tolist()
    assert len(design.factors) == 2
    assert "weights" not in design.keywords


def test_a_model_of_arrays_with_clustered_errors():
    exog, groups = sm.add_constant(DATA.x.to_numpy(), prepend=False), np.arange(N) // 6
    fitted = sm.OLS(DATA.y.to_numpy(), exog).fit(cov_type="cluster", cov_kwds={"groups": groups})
    design = fitted_design(fitted)
    assert (design.names, design.stated_model()[0]) == (("x1",), ("const", "x1"))
    np.testing.assert_array_equal(design.clusters, groups)


UNITS, PERIODS = np.divmod(np.arange(N), 6)


@pytest.mark.parametrize(
    ("kind", "keywords", "clusters", "time"),
    [
        ("cluster", {"groups": UNITS, "use_correction": False}, UNITS, None),
        ("cluster-jk", {"groups": UNITS}, UNITS, None),
        ("cluster-crv3", {"groups": pd.Series(UNITS).astype(str).to_numpy()}, UNITS, None),
        ("HAC", {"maxlags": 9, "kernel": "uniform"}, None, np.arange(N)),
        ("hac-panel", {"groups": UNITS, "maxlags": 1}, UNITS, PERIODS),
        ("nw-panel", {"time": PERIODS, "maxlags": 2}, UNITS, PERIODS),
        ("hac-groupsum", {"time": PERIODS, "maxlags": 1}, None, PERIODS),
        ("hac-groupsum", {"time": UNITS[::-1], "maxlags": 4}, None, UNITS[::-1]),
    ],
)
def test_a_fits_own_errors_declare_its_rows_and_stand_in_the_table(kind, keywords, clusters, time):
    try:
        fit = smf.wls("y ~ x", DATA, weights=DATA.x).fit(cov_type=kind, cov_kwds=keywords)
    except ValueError:
        pytest.skip(f"This statsmodels has no {kind}.")
    design = fitted_design(fit)
    np.testing.assert_array_equal(design.clusters, clusters)
    np.testing.assert_array_equal(design.time, time)
    table = coefficient_table(choose_dependence(design, False)[0], design.weights).frame
    np.testing.assert_allclose(table.robust_se, fit.bse)


def test_unknown_errors_are_named_and_never_taken_as_independent():
    fit = smf.ols("y ~ x", DATA).fit()
    fit._results.cov_type = "conley"
    with pytest.raises(npamp.InputError, match='"conley" errors'):
        fitted_design(fit)
    assert '"conley" errors' in " ".join(fitted_design(fit, clusters="g").notes)


@pytest.mark.parametrize(
    "kind", [pd.Categorical, pd.Index, tuple, pl.Series, lambda x: pd.array(x, dtype="string")]
)
def test_values_of_any_kind_may_cover_the_rows_that_the_fit_dropped(kind):
    fit = smf.ols("y ~ z", DATA).fit()
    clusters, time = kind(UNITS.astype(str).tolist()), kind((2000 + PERIODS).astype(str).tolist())
    design = fitted_design(fit, clusters=clusters, time=time, spread={"s": DATA.x.to_numpy()})
    np.testing.assert_array_equal(design.clusters, np.delete(UNITS, 7))
    np.testing.assert_array_equal(design.periods, np.delete(PERIODS, 7))
    np.testing.assert_allclose(design.tested.column("s"), DATA.x.drop(7))


@pytest.mark.parametrize(
    "fit",
    [
        lambda: smf.gls("y ~ x", DATA).fit(),
        lambda: smf.ols("y ~ x", DATA).fit_regularized(alpha=0.1, L1_wt=0),
        lambda: smf.ols("y ~ x", DATA),
        lambda: DATA,
    ],
)
def test_other_models_are_refused(fit):
    with pytest.raises(npamp.InputError, match=r"\.fit\(\)|Call npamp.analyze_formula"):
        npamp.analyze_model(fit())
