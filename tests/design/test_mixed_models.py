import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf

from npamp_core import InputError
from npamp_core.design.models.fitted import fitted_design
from npamp_core.design.models.formula import formula_design


@pytest.fixture(scope="module")
def visits():
    rng = np.random.default_rng(0)
    subject, day = np.repeat(np.arange(30), 5), np.tile(np.arange(5.0), 30)
    own = rng.normal(size=(2, 30))[:, subject]
    frame = pd.DataFrame({"subject": subject + 100, "day": day, "x": rng.normal(size=150)})
    frame["y"] = 2 * own[0] + (1 + own[1]) * day + rng.normal(size=150)
    return frame.assign(arm=np.where(day > 2, "late", "early"))


@pytest.mark.parametrize(
    ("right", "slopes"),
    [
        ("day + x + (1 | subject)", ()),
        ("(1|subject) + day + x", ()),
        ("day + (1 + day | subject) + x", ("day",)),
        ("day + x + (day | factor(subject)) - 1", ("day",)),
        (". - arm + (arm | subject)", ("arm=late",)),
    ],
)
def test_a_random_term_gives_the_clusters_and_their_effects(visits, right, slopes):
    design = formula_design(f"y ~ {right}", visits)
    assert design.kept_names == ("day", "x")
    assert design.declared_names == {"clusters": "subject"}
    assert np.array_equal(design.clusters, visits["subject"] - 100)
    assert design.random_effects.names == ("Intercept", *slopes)
    columns = visits.assign(**{"Intercept": 1, "arm=late": visits["arm"] == "late"})
    assert np.array_equal(design.random_effects.columns.T, columns[["Intercept", *slopes]])


def test_a_row_without_its_slope_is_dropped(visits):
    design = formula_design("y ~ x + (day | subject)", visits.assign(day=visits["day"][1:]))
    assert np.array_equal(design.random_effects.columns[1], visits["day"][1:])


@pytest.mark.parametrize(
    ("term", "message"),
    [
        ("(1 | subject/arm)", "one grouping"),
        ("(1 | subject) + (1 | arm)", "one grouping"),
        ("(day || subject)", "one grouping"),
        ("(0 + day | subject)", "must have an intercept"),
        ("(1 | subjekt)", 'Did you mean "subject"'),
        ("x:(1 | subject)", "a term of their own"),
    ],
)
def test_other_random_terms_are_refused(visits, term, message):
    with pytest.raises(InputError, match=message):
        formula_design(f"y ~ day + {term}", visits)


def test_a_fitted_mixed_model_gives_its_own_covariance(visits):
    gapped = visits.assign(x=visits["x"][1:])
    fit = smf.mixedlm("y ~ day + x", gapped, groups="subject", re_formula="~day", missing="drop")
    design = fitted_design(fit := fit.fit())
    assert design.declared_names == {"clusters": "subject"}
    assert design.kept_names == ("day", "x")
    assert design.random_effects.names == ("Intercept", "day")
    assert np.array_equal(design.random_effects.columns[1], visits["day"][1:])
    assert np.allclose(design.random_effects.covariance, fit.cov_re / fit.scale)
    X = sm.add_constant(visits[["day"]].to_numpy())
    plain = fitted_design(sm.MixedLM(visits["y"].to_numpy(), X, visits["subject"].to_numpy()).fit())
    assert plain.random_effects.names == ("Intercept",)
    assert plain.clusters.max() == 29


@pytest.mark.filterwarnings("ignore")
def test_variance_components_are_refused(visits):
    fit = smf.mixedlm("y ~ day", visits, groups="subject", vc_formula={"arm": "0 + C(arm)"}).fit()
    with pytest.raises(InputError, match="variance components"):
        fitted_design(fit)
