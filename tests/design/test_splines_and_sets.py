import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf

import npamp_core as npamp
from npamp_core.design.models.formula import formula_design

rng = np.random.default_rng(0)
DATA = pd.DataFrame(
    {"x": rng.uniform(0, 6, 120), "k": rng.normal(size=120), "firm": [*range(30)] * 4}
)
DATA["y"] = np.sin(DATA.x) + rng.normal(size=120)


@pytest.mark.parametrize(
    "term",
    [
        "bs(x, df=5)",
        "bs(x, 4, degree=2)",
        "bs(x, knots=[2, 4]) * k",
        "cr(x, df=4) - 1",
        "cr(x, df=3, constraints='center')",
    ],
)
def test_a_spline_has_the_columns_of_statsmodels(term):
    names, X = formula_design(f"y ~ {term}", DATA).stated_model()
    model = smf.ols(f"y ~ {term}", DATA)
    assert list(names) == model.exog_names
    np.testing.assert_allclose(X, model.exog, atol=1e-9)


def test_a_natural_spline_spans_what_cr_does_and_keeps_its_gaps():
    data = DATA.assign(x=DATA.x[1:])
    result = npamp.analyze_formula("y ~ ns(x, knots = c(2, 4))", data, resamples=19)
    X = result.design.stated_model()[1]
    fit = smf.ols("y ~ cr(x, knots=[2, 4]) - 1", data.dropna()).fit()
    np.testing.assert_allclose(X @ result.coefficients()["estimate"], fit.fittedvalues, atol=1e-8)


@pytest.mark.parametrize(
    ("term", "message"),
    [
        ("bs(x, df=2)", "df from 3 to 50"),
        ("bs(x, df=1e9)", "df from 3 to 50"),
        ("bs(x, df=9, knots=3)", "give knots, or df"),
        ("ns(x, knots=c(2, 9))", "within the range"),
        ("ns(x, knots='a')", "numbers as knots"),
        ("cr(sign(k), df=4)", "distinct"),
        ("log(bs(x))", "inside another"),
        ("I(x @ k)", "cannot be read"),
    ],
)
def test_a_spline_that_cannot_be_built_is_refused(term, message):
    with pytest.raises(npamp.InputError, match=message):
        formula_design(f"y ~ {term}", DATA)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("k * firm %in% 1:20", lambda d: d.k * d.firm.between(1, 20)),
        ("firm %in% 1:20 * k", lambda d: d.k * d.firm.between(1, 20)),
        ("k + x / 2 * firm %in% c(1:3, 7)", lambda d: d.k + d.x / 2 * d.firm.isin([1, 2, 3, 7])),
        ("k * (2 * firm) %in% 20:1", lambda d: d.k * d.firm.between(1, 10)),
        ("k * ((2 * firm) %in% (1:20))", lambda d: d.k * d.firm.between(1, 10)),
        ("k * -firm %in% -3:0", lambda d: d.k * (d.firm <= 3)),
        ("k * firm^2 %in% 0:9", lambda d: d.k * (d.firm <= 3)),
        ("k * (!firm %in% 0:9)", lambda d: d.k * (d.firm > 9)),
    ],
)
def test_membership_binds_as_in_r(text, expected):
    X = formula_design(f"y ~ I({text})", DATA).stated_model()[1]
    np.testing.assert_allclose(X[:, 1], expected(DATA))


@pytest.mark.parametrize("effect", ["factor(firm)", "as.factor( `firm` )", "C(firm)"])
def test_an_absorbed_effect_may_be_written_as_a_factor(effect):
    assert list(formula_design(f"y ~ x | {effect}", DATA).absorbed) == ["firm"]
