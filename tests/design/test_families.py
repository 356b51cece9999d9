import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf

import npamp_core as npamp
from npamp_core.design.models.fitted import fitted_design

POISSON = sm.families.Poisson()


def counts(n=600, size=None):
    rng = np.random.default_rng(0)
    data = pd.DataFrame(rng.normal(size=(n, 2)), columns=["a", "b"])
    mean = np.exp(1 + 0.8 * data.a)
    y = (
        rng.negative_binomial(size(mean), 1 / (1 + mean / size(mean)))
        if size
        else rng.poisson(mean)
    )
    return data.assign(y=y)


@pytest.mark.parametrize(("power", "kind"), [(1, "nb1"), (2, "nb2")])
def test_both_classes_of_negative_binomial_give_the_same_residuals(power, kind):
    data = counts(size=lambda mean: 2)
    general = sm.NegativeBinomialP.from_formula("y ~ a", data, p=power).fit(disp=0)
    plain = smf.negativebinomial("y ~ a", data, loglike_method=kind).fit(disp=0)
    np.testing.assert_allclose(*(fitted_design(f).response for f in (general, plain)), atol=0.01)


@pytest.mark.parametrize("scale", [None, "X2"])
def test_a_constant_overdispersion_leaves_even_residuals(scale):
    data = counts(4000, size=lambda mean: mean / 3)
    design = fitted_design(smf.glm("y ~ a", data, family=POISSON).fit(scale=scale))
    assert design.given.dispersion[0] == pytest.approx(4, rel=0.1)
    spreads = pd.Series(design.response).groupby(pd.qcut(data.a, 4)).std()
    np.testing.assert_allclose(spreads, 1, atol=3 / np.sqrt(2000))


def test_counts_that_come_in_batches_leave_even_residuals():
    data, rng = counts(8000), np.random.default_rng(1)
    y = rng.poisson(5 * rng.poisson(np.exp(1 + 0.8 * data.a) / 5))
    fit = smf.glm("y ~ a", data.assign(y=y), family=POISSON).fit()
    spreads = pd.Series(fitted_design(fit).response).groupby(pd.qcut(data.a, 4)).std()
    np.testing.assert_allclose(spreads, 1, atol=3 / np.sqrt(4000))


def test_counts_of_regular_events_leave_even_residuals():
    data, rng = counts(4000), np.random.default_rng(1)
    arrivals = rng.gamma(3, 1 / 3, (200, 4000)).cumsum(axis=0)
    y = (arrivals < np.exp(1 + 0.8 * data.a.to_numpy()) + 1 / 3).sum(axis=0)
    fit = smf.glm("y ~ a", data.assign(y=y), family=POISSON).fit()
    spreads = pd.Series(fitted_design(fit).response).groupby(pd.qcut(data.a, 4)).std()
    np.testing.assert_allclose(spreads, 1, atol=3 / np.sqrt(2000))


def test_binomial_counts_of_unknown_trials_leave_even_residuals():
    data, rng = counts(24_000), np.random.default_rng(1)
    trials = np.floor(2 * np.exp(1 + 0.8 * data.a.to_numpy()) + rng.random(len(data)))
    y = rng.binomial(trials.astype(int), 0.5)
    fit = smf.glm("y ~ a", data.assign(y=y), family=POISSON).fit()
    spreads = pd.Series(fitted_design(fit).response).groupby(pd.qcut(data.a, 4)).std()
    np.testing.assert_allclose(spreads, 1, atol=3 / np.sqrt(12_000))


def test_a_negative_binomial_with_the_wrong_constant_leaves_even_residuals():
    data = counts(4000, size=lambda mean: 5)
    design = fitted_design(
        smf.glm("y ~ a", data, family=sm.families.NegativeBinomial(alpha=1)).fit()
    )
    assert design.given.dispersion[0] < 0.6
    spreads = pd.Series(design.response).groupby(pd.qcut(data.a, 4)).std()
    np.testing.assert_allclose(spreads, 1, atol=3 / np.sqrt(2000))


def test_rows_with_a_fitted_mean_of_zero_are_left_out():
    data = counts(size=lambda mean: 5).assign(closed=np.arange(600) % 3 == 0)
    data.loc[data.closed, "y"] = 0
    rest = smf.glm("y ~ a", data[~data.closed], family=POISSON).fit()
    for result in (
        npamp.analyze_formula("y ~ a + closed", data, family="poisson", resamples=19),
        npamp.analyze_model(smf.glm("y ~ a + closed", data, family=POISSON).fit(), resamples=19),
    ):
        assert result.dispersion == pytest.approx(rest.pearson_chi2 / rest.df_resid)
        assert result.dropped_rows().index.tolist() == list(range(0, 600, 3))
        assert 'Not tested, for having one value in the rows that are left: "closed"' in str(result)


@pytest.mark.parametrize("clusters", [None, "shop"])
def test_a_factor_of_many_levels_keeps_its_dummies(clusters):
    data = counts().assign(shop=np.arange(600) % 60)
    formula = "y ~ a + C(shop)"
    result = npamp.analyze_formula(formula, data, family="poisson", clusters=clusters, resamples=19)
    np.testing.assert_allclose(result.fitted, smf.glm(formula, data, family=POISSON).fit().mu)
    assert npamp.analyze_formula(formula, data, resamples=19).plan["factor shop"].keyword
    assert not npamp.analyze_formula(formula, data, absorb=False, resamples=19).design.absorbed


def test_a_response_of_two_words_is_binary_and_other_text_is_named():
    data = counts().assign(ill=lambda d: np.where(d.y > 2, "yes", "no"), word=[*"uvw"] * 200)
    result = npamp.analyze(data[["a"]], data.ill, family="binomial", resamples=19)
    assert result.conclusion == "binary"
    logit = sm.Logit(data.y > 2, sm.add_constant(data.a)).fit(disp=0)
    np.testing.assert_allclose(result.design.given.coefficients.estimates, logit.params)
    with pytest.raises(npamp.InputError, match="is a column of text"):
        npamp.analyze_formula("word ~ a", data)


@pytest.mark.parametrize("family", [POISSON, sm.families.Gaussian()])
def test_a_constrained_fit_keeps_its_constraint(family):
    fit = smf.glm("y ~ a + b", counts(), family=family).fit_constrained("a = b")
    given = fitted_design(fit).given
    np.testing.assert_allclose(given.predictions, fit.predict())
    np.testing.assert_allclose(given.coefficients.estimates, fit.params)
    np.testing.assert_allclose(given.coefficients.se, fit.bse, rtol=1e-3)


@pytest.mark.parametrize(
    "model",
    [smf.poisson, lambda *given: smf.glm(*given, family=sm.families.NegativeBinomial(alpha=1))],
)
def test_the_scores_give_the_sandwich(model):
    model = model("y ~ a + b", counts())
    fit = model.fit(disp=0)
    own = fitted_design(fit).given.coefficients
    np.testing.assert_allclose((own.columns * own.residuals).T, model.score_obs(fit.params))
    np.testing.assert_allclose(own.bread, fit.cov_params(), rtol=1e-3)
