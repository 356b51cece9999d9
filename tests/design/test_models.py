"""Formulas and plain transforms, against statsmodels' own matrices."""

import pickle
import re

import formulaic
import numpy as np
import pandas as pd
import patsy
import pytest
import statsmodels.formula.api as smf
from hypothesis import given, settings
from hypothesis import strategies as st

import npamp_core as npamp
from npamp_core.design.models.fitted import fitted_design
from npamp_core.design.models.formula import formula_design, with_response
from npamp_core.design.prepare import prepare_design

N = 90
rng = np.random.default_rng(0)
DATA = pd.DataFrame(
    {
        "y": rng.lognormal(size=N),
        "x": rng.uniform(1, 5, N),
        "z": np.where(np.arange(N) == 7, np.nan, rng.normal(size=N)),
        "g": np.tile(["m", "b", "k"], 30),
        "cyl": rng.choice([4, 10, 6], N),
        "size": pd.Categorical(rng.choice(["low", "high"], N), ["low", "high"]),
        "b": rng.random(N) < 0.4,
    }
)
RENAMED = DATA.assign(g=DATA.g.map({"m": "a", "b": "z", "k": "n"}), cyl=-DATA.cyl)


def same_span(one, other):
    ranks = [np.linalg.matrix_rank(each) for each in (one, other, np.c_[one, other])]
    return len(set(ranks)) == 1


@pytest.mark.parametrize(
    "formula",
    [
        "np.log(y) ~ x * g + I(z**2) + C(cyl)",
        "y ~ (x + z + size)**2 - x:z",
        "y ~ 0 + g + x",
        "y ~ x - 1",
        "y ~ x:g + np.sqrt(x)",
        "y ~ g / x + C(cyl):size",
        "y ~ C(g, Treatment('k')) * C(cyl, Treatment(reference=6))",
        "I(y / x) ~ center(x) + np.power(x, 3) + np.exp(-z)",
        "y ~ x:b + I(x > 3):g",
        "y ~ I((x > 2) & (cyl < 9)) + I((x > 4) | ~b) + C(x > 3)",
        "y ~ C(g, Treatment(0)) + C(cyl, Treatment(-1)) + C(size, Treatment(1))",
        "y ~ (0 + x) + np.where(x > 3, x, 0) + np.where(b, 'yes', 'no')",
    ],
)
def test_the_stated_model_is_that_of_statsmodels(formula):
    data = DATA.dropna() if "center" in formula else DATA
    model, design = smf.ols(formula, data), formula_design(formula, data)
    names, matrix = design.stated_model()
    expected = [name.replace("  ", " ") for name in model.exog_names]
    assert sorted(names) == sorted(expected)
    np.testing.assert_allclose(matrix, model.exog[:, [*map(expected.index, names)]])
    np.testing.assert_allclose(design.response, model.endog)
    assert list(design.row_labels) == list(model.data.row_labels)
    ones = np.ones(len(matrix))
    for each in (design, fitted_design(model.fit())):
        assert same_span(np.c_[ones, each.matrix], np.c_[ones, model.exog])


@pytest.mark.parametrize(
    ("spelling", "values"),
    [
        ("log(x)", np.log(DATA.x)),
        ("log(x, 2)", np.log2(DATA.x)),
        ("I(1 - x^2 * 3)", 1 - DATA.x**2 * 3),
        ("{x ** 2}", DATA.x**2),
        ("`per cent`", DATA.x),
        ('Q("per cent")', DATA.x),
        ('"per cent"', DATA.x),
        ("sqrt(`per cent`)", np.sqrt(DATA.x)),
        ("log(Sepal.Length)", np.log(DATA.x)),
        ("log(yield + 1e-1)", np.log(DATA.x + 0.1)),
        ("I(x > 3)", DATA.x > 3),
        ('I(g == "b")', DATA.g == "b"),
        ("scale(x)", (DATA.x - DATA.x.mean()) / DATA.x.std()),
        ("poly(x, 3, raw = TRUE)", DATA.x**3),
        ("factor(cyl)", DATA.cyl == 10),
        ('relevel(as.factor(cyl), ref = "10")', DATA.cyl == 6),
        # R's meanings
        ("relevel(factor(cyl), ref = 3)", DATA.cyl == 6),
        ("relevel(factor(I(cyl / 2)), ref = 2)", DATA.cyl == 10),
        ("C(g, contr.treatment(3, base = 3))", DATA.g == "k"),
        ("C(g, base = 3)", DATA.g == "k"),
        ("C(I(cyl / 2), contr.treatment(3))", DATA.cyl == 10),
        ("(x > 2 & !b | cyl == 4)", (DATA.x > 2) & ~DATA.b | (DATA.cyl == 4)),
        ("I(z > 0 & x < 0 | b)", DATA.b),
        ('I(g %in% c("b", "m"))', DATA.g != "k"),
        ("I(cyl %in% c(4, 6))", DATA.cyl < 9),
        ("ifelse(x > 3, log(x - 3), 0)", np.log((DATA.x - 3).where(DATA.x > 3, 1))),
        ("x %in% size", DATA.x * (DATA["size"] == "high")),
        ("(cyl %in% 4:6)", DATA.cyl < 9),
        ('I("k" == g)', DATA.g == "k"),
        ("I(x > median(x))", DATA.x > DATA.x.median()),
        ("I((x - x.mean()) / sd(x))", (DATA.x - DATA.x.mean()) / DATA.x.std()),
        ("scale(x, scale = F)", DATA.x - DATA.x.mean()),
        ("pmax(x - 3, 0)", (DATA.x - 3).clip(0)),
        ("ifelse(is.na(z), 0, z)", DATA.z.fillna(0)),
        ("as.numeric(b):x", DATA.b * DATA.x),
    ],
)
def test_spellings(spelling, values):
    data = DATA.assign(**dict.fromkeys(["per cent", "Sepal.Length", "yield"], DATA.x))
    np.testing.assert_allclose(
        formula_design(f"y ~ {spelling}", data).stated_model()[1][:, -1], values
    )


VARIABLES = st.sampled_from(["x", "z", "g", "b", "size", "C(cyl)", "I(x > 3)", "np.log(x)"])
TERMS = st.recursive(
    VARIABLES,
    lambda inner: st.one_of(
        st.tuples(inner, st.sampled_from("+*:/"), inner).map(lambda p: f"({' '.join(p)})"),
        st.tuples(inner, VARIABLES).map(lambda p: f"(x + g + {p[0]} + {p[1]})**2 - x:g"),
    ),
    max_leaves=3,
)


@settings(max_examples=20, deadline=None, derandomize=True)
@given(TERMS, st.sampled_from(["{}", "0 + {}", "{} - 1"]))
def test_drawn_formulas_span_what_patsy_and_formulaic_span(terms, frame):
    data, right = DATA.dropna(), frame.format(terms)
    design, ones = formula_design(f"y ~ {right}", data), np.ones(N - 1)
    stated = design.stated_model()[1]
    assert same_span(stated, np.asarray(patsy.dmatrix(right, data)))
    assert same_span(np.c_[ones, stated], np.c_[ones, design.matrix])
    # Formulaic takes true and false as numbers, unless it is told otherwise.
    told = re.sub(r"\bb\b", "C(b)", right.replace("I(x > 3)", "C(x > 3)"))
    assert same_span(stated, np.asarray(formulaic.model_matrix(told, data, context={"np": np})))


@pytest.mark.parametrize(
    ("right", "names"),
    [
        ("(x + z - 1)^2", "x z x:z"),
        ("(0 + x) + z", "x z"),
        ("z + (x - 1)", "z x"),
        ("(0 + x):z", "x:z"),
        ("x - 1 + 1", "Intercept x"),
        ("x - (z - 1)", "Intercept x"),
        ("-1 + x - 0", "Intercept x"),
    ],
)
def test_the_last_zero_or_one_decides_on_the_intercept_as_in_r(right, names):
    assert formula_design(f"y ~ {right}", DATA).stated_model()[0] == tuple(names.split())


@pytest.mark.parametrize("dtype", [object, "boolean", "bool[pyarrow]"])
def test_true_and_false_with_a_gap_get_a_slope_each(dtype):
    data = DATA.assign(b=DATA.b.astype(dtype).mask(DATA.index == 0))
    names = formula_design("y ~ b:x", data).stated_model()[0]
    assert names == ("Intercept", "b[False]:x", "b[True]:x")


def test_an_offset_leaves_the_response_or_joins_the_familys_predictor():
    used = DATA.dropna()
    design = formula_design("y ~ x + offset(z) + offset(2 * x)", DATA)
    np.testing.assert_allclose(design.response, used.y - used.z - 2 * used.x)
    counts = npamp.analyze_formula("cyl ~ z + offset(log(x))", DATA, family="poisson", resamples=19)
    expected = smf.poisson("cyl ~ z", used, exposure=used.x).fit(disp=0).predict()
    np.testing.assert_allclose(counts.fitted, expected, rtol=1e-6)


def test_only_a_slip_for_the_tilde_is_refused_where_the_response_is_chosen_apart():
    for right in (". - z", "x - 1", "x * g - x:g", "poly(x, 2, raw = TRUE)"):
        assert with_response(right, "y") == f"y ~ {right}"
    with pytest.raises(npamp.InputError, match='no "~"'):
        with_response("y - x + z", "y")


def test_poly_is_orthonormal_and_crosses_as_one_variable():
    names, matrix = formula_design("y ~ (poly(x, 2) + size)^2", DATA).stated_model()
    np.testing.assert_allclose(matrix[:, 1:3].T @ matrix[:, 1:3], np.eye(2), atol=1e-12)
    assert same_span(matrix[:, :3], np.vander(DATA.x, 3))
    assert names[4:] == ("poly(x, 2)[1]:size[T.high]", "poly(x, 2)[2]:size[T.high]")


def test_a_point_means_the_other_usable_columns():
    data = DATA.drop(columns="b").assign(id=np.arange(N), w=DATA.x**2)
    design = formula_design("log(y) ~ . - z", data, weights="w")
    assert design.names == ("x", "cyl", "g=b", "g=k", design.names[-1])
    assert [factor.name for factor in design.factors] == ["g", "size"]
    assert len(design.response) == N
    assert "id" in formula_design("y ~ . + id", data).names


def test_codes_are_missing_before_any_function_and_declared_columns_may_be_terms():
    data = DATA.assign(x=DATA.x.mask(DATA.index == 3, -999))
    design = formula_design("y ~ log(x) + C(cyl)", data, missing_codes=[-999], clusters="cyl")
    assert 3 not in design.row_labels
    np.testing.assert_array_equal(design.clusters, pd.factorize(DATA.cyl.drop(3))[0])
    assert sorted(design.factors[0].levels) == ["10", "4", "6"]
    assert pickle.loads(pickle.dumps(design)).stated_model()[1].shape == (N - 1, 4)


@pytest.mark.parametrize(
    "prepare",
    [
        lambda data: formula_design("y ~ x * g + g * C(cyl) + z:C(cyl)", data),
        lambda data: fitted_design(smf.ols("y ~ x * g + g * C(cyl, Sum)", data).fit()),
        lambda data: prepare_design(data[["x", "g"]], data.y, interactions=[("x", "g")]),
    ],
)
def test_no_number_depends_on_the_names_of_levels_in_interactions(prepare):
    np.testing.assert_array_equal(prepare(DATA).matrix, prepare(RENAMED).matrix)


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("y ~ print(x)", 'calls "print"'),
        ("y ~ np.load(x)", 'calls "np.load"'),
        ("y ~ I(x.sum())", "calls"),
        ("y ~ I((x).real)", "formula"),
        ("y ~ I(x[0])", "may not"),
        ("y ~ {[k for k in x]}", "cannot be read"),
        ("y ~ log(x, out=z)", "arguments"),
        ("len(y) ~ x", 'calls "len"'),
        ("y ~ I(x * 9^9^9)", "infinite"),
        ("y ~ poly(x, 1000000)", "degree"),
        ("y ~ (x + z)^1000000", "from 1 to 6"),
        ("y ~ " + " * ".join(f"I(x + {k})" for k in range(40)), "too large"),
        ("y ~ " + "(" * 5000 + "x", "cannot be read"),
        ("y ~ log(z)", r"zero or less in \d+ rows \(\d+, "),
        ("y ~ I(1 / (cyl - 4))", "infinite or undefined in"),
        ("y ~ x^2", r"I\(x\^2\)"),
        ("y ~ X", 'Did you mean "x"'),
        ("y ~ x * (1 | g)", "fixed effects"),
        ("y ~ x z", "cannot be read"),
        ("y ~ 2:x", "inside I"),
        ("y ~ log(g)", "must be numeric"),
        ("g ~ x", "must be numeric"),
        ("y ~ C(g, Sum)", "coding"),
        ("y ~ C(g, Treatment('q'))", "no level"),
        ("y ~ C(x)", "a level for every row"),
        ("y ~ 1", "no covariate"),
        ("x + z", "no response"),
        ("y - x + z", '"-" and no "~"'),
        ("log(y) \u2013 .", 'no "~"'),
        ("y = x + z", '"=" and no "~"'),
        ("log(y ~ x", "never closed"),
        ("y ~ C(g, contr.treatment(2))", "3 levels"),
        ("y ~ x * offset(z)", "of its own"),
        ("y ~ x:(1 + z)", "inside I"),
        ("y ~ ifelse(b, 'a', 1)", "both values"),
    ],
    ids=lambda text: text[:30],
)
def test_anything_else_is_refused(formula, message):
    with pytest.raises(npamp.InputError, match=message):
        formula_design(formula, DATA)


PIECES = [
    *"xzgb.+-*/:^(),012 `'{}=~&|!>",
    "%in%",
    "ifelse(",
    "offset(",
    "log(",
    "I(",
    "C(",
    "poly(",
    "**",
    "cyl",
    "size",
    "Q(",
]


@settings(max_examples=120, deadline=None, derandomize=True)
@given(st.lists(st.sampled_from(PIECES), max_size=9).map("".join))
def test_any_text_gives_a_design_or_an_input_error(text):
    try:
        design = formula_design("y ~ " + text, DATA)
    except npamp.InputError:
        return
    assert np.isfinite(design.stated_model()[1]).all()


def test_a_formula_may_name_the_row_labels_but_a_point_leaves_them_out():
    indexed = DATA[["y", "x", "g", "cyl"]].set_index(["g", "cyl"])
    design = formula_design("y ~ . + C(g)", indexed, clusters=["cyl"])
    expected = smf.ols("y ~ x + C(g)", DATA).exog
    assert design.stated_model()[1].shape == expected.shape
    assert same_span(design.stated_model()[1], expected)
    np.testing.assert_array_equal(design.clusters, pd.factorize(DATA.cyl)[0])


@pytest.mark.parametrize(
    ("keywords", "message"),
    [({"cluster": "g"}, 'Did you mean "clusters"'), ({"clusters": ["g", "cyl"]}, "For a panel")],
)
def test_likely_slips_get_their_remedy(keywords, message):
    with pytest.raises(npamp.InputError, match=message):
        npamp.analyze_formula("y ~ x", DATA, **keywords)


def test_plain_transforms_give_the_formulas_design():
    plain = prepare_design(
        DATA[["x", "z", "g"]], DATA.y, transform="sqrt", logs=["x"], interactions=[("x", "g")]
    )
    written = formula_design("sqrt(y) ~ log(x) + z + g + log(x):g", DATA)
    assert (plain.names, plain.response_name) == (written.names, written.response_name)
    np.testing.assert_array_equal(plain.matrix, written.matrix)
    np.testing.assert_array_equal(plain.response, np.sqrt(DATA.dropna().y))


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"logs": ["z"]}, "zero or less in"),
        ({"logs": ["g"]}, "factor"),
        ({"logs": ["q"]}, "no covariate"),
        ({"interactions": ["x", "z"]}, "pairs"),
        ({"transform": "exp"}, "sqrt"),
        ({"exclude": ["q"]}, "no such column"),
    ],
)
def test_bad_transforms_are_refused(keywords, message):
    with pytest.raises(npamp.InputError, match=message):
        prepare_design(DATA.drop(columns="y"), DATA.y, **keywords)
