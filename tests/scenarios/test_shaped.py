import numpy as np
import pytest

import npamp_core as npamp
from npamp_core.scenarios.laws import LAWS
from npamp_core.scenarios.shapes import BENDS, SHAPES

BASE = npamp.Scenario(4000, beta=[0] * 18 + [30, 60], gamma=[0, 12] + [0] * 18)


def test_the_papers_shape_is_the_bases_own_sample():
    X, y = npamp.ShapedScenario(BASE, strength=2).sample(3)
    plain_X, plain_y = BASE.with_effect(2).sample(3)
    assert np.array_equal(X, plain_X)
    assert y == pytest.approx(plain_y)


def along(X):
    z = X.select_dtypes("number").to_numpy() * np.sqrt(len(X))
    index = (z[:, 18] + 2 * z[:, 19]) / np.sqrt(5)
    return z, index


@pytest.mark.parametrize(
    ("shape", "noisy"),
    [
        ("paper", lambda X, z, index: z[:, 1] > 1),
        ("slope", lambda X, z, index: z[:, 0] > 1),
        ("u", lambda X, z, index: z[:, 0] < -1.5),
        ("u_mean", lambda X, z, index: index < -1.5),
        ("tail", lambda X, z, index: z[:, 0] > 1.3),
        ("many", lambda X, z, index: z.sum(axis=1) > 5),
        ("level", lambda X, z, index: X["group"] == "level 1"),
        ("levels", lambda X, z, index: X["group"] == "level 20"),
        ("rare", lambda X, z, index: X["x1"] == 1),
    ],
)
def test_the_errors_are_larger_where_the_shape_says_and_nowhere_at_no_strength(shape, noisy):
    X, y = npamp.ShapedScenario(BASE, shape).sample(0)
    errors, rows = y - X.iloc[:, :20].to_numpy() @ BASE.beta, np.asarray(noisy(X, *along(X)))
    assert errors[rows].std() > 1.2 * errors[~rows].std()
    even = npamp.ShapedScenario(BASE, shape, strength=0).draw(0)
    assert not even.spread.varies
    assert even.errors.std() == pytest.approx(0.5, abs=0.02)  # 3.5 s.e.


@pytest.mark.parametrize(
    ("bend", "term"),
    [
        ("none", lambda z, index: 0 * index),
        ("square", lambda z, index: 0.5 * z[:, 19] ** 2),
        ("product", lambda z, index: 0.7 * z[:, 19] * z[:, 18]),
        ("step", lambda z, index: 2 * (z[:, 19] > 0.8)),
        ("index", lambda z, index: np.exp(0.7 * (index - index.mean()) / index.std())),
        ("group", lambda z, index: 1.2 * z[:, 19] * (z[:, 18] > 0)),
        ("log", lambda z, index: np.log(z[:, 19])),
    ],
)
def test_each_bend_is_the_documented_function_of_the_columns_given(bend, term):
    drawn = npamp.ShapedScenario(BASE, bend=bend).draw(0)
    added = drawn.y - drawn.errors - drawn.X.to_numpy() @ BASE.beta
    assert added == pytest.approx(term(*along(drawn.X)), abs=1e-9)


def test_each_law_knows_its_standard_deviation():
    assert [LAWS[name].sd for name in ("normal", "t3", "lognormal", "mix3")] == pytest.approx(
        [0.5, 0.5, 0.5, np.sqrt(0.95 * 0.25 + 0.05 * 4)], rel=0.01
    )


@pytest.mark.parametrize(
    ("wrong", "remedy"),
    [
        ({"shape": "U"}, '", "'.join(SHAPES)),
        ({"bend": ["square"]}, '", "'.join(BENDS)),
        ({"strength": -1}, "from 0 to 5"),
        ({"base": npamp.Scenario.sparse(p=19)}, "20 or more"),
        ({"base": None}, "Build one"),
    ],
)
def test_a_wrong_argument_is_refused_with_its_remedy(wrong, remedy):
    with pytest.raises(npamp.InputError, match=remedy):
        npamp.ShapedScenario(**{"base": BASE} | wrong)
