"""Preparing a design from arrays: scaling, redundant columns, powers and bad input."""

import doctest
import subprocess
import sys
import tracemalloc

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse, stats

from npamp_core import size_limits
from npamp_core.design import prepare as design_module
from npamp_core.design.prepare import prepare_design
from npamp_core.errors import InputError

rng = np.random.default_rng(0)
X, Y = rng.normal(size=(40, 5)), rng.normal(size=40)


def test_the_docstring_example_runs():
    assert tuple(doctest.testmod(design_module)) == (0, 3)


@pytest.mark.parametrize("order", ["C", "F"])
def test_columns_are_scipys_z_scores_and_the_input_is_untouched(order):
    given_X, given_y = X.copy(order), Y.copy()
    design = prepare_design(given_X, given_y)
    np.testing.assert_allclose(design.matrix, stats.zscore(X) / np.sqrt(40), atol=1e-14)
    np.testing.assert_allclose(design.column("x3"), X[:, 2], atol=1e-14)
    assert design.matrix.flags.f_contiguous
    assert design.notes == ()
    design.matrix[:], design.response[:] = 0, 0
    assert np.array_equal(given_X, X)
    assert np.array_equal(given_y, Y)


@pytest.mark.parametrize("wrap", [np.ndarray.tolist, sparse.csr_array, np.ma.array, pd.DataFrame])
def test_other_containers_give_the_same_design(wrap):
    assert np.array_equal(prepare_design(wrap(X), Y[:, None]).matrix, prepare_design(X, Y).matrix)


def test_a_vector_is_one_covariate_and_masked_cells_are_missing():
    design = prepare_design(np.ma.array(X[:, 0], mask=np.arange(40) == 3), list(Y))
    np.testing.assert_allclose(design.column("x1"), np.delete(X[:, 0], 3))


@settings(derandomize=True, deadline=None, max_examples=40)
@given(st.integers(-200, 200), st.floats(-1e4, 1e4), st.sampled_from([-1, 1]))
def test_units_and_origin_change_nothing_but_signs(exponent, shift, sign):
    moved = prepare_design(sign * (X + shift) * 10.0**exponent, Y, powers=3)
    signs = np.repeat([sign, 1, sign], 5)
    np.testing.assert_allclose(
        moved.matrix * signs, prepare_design(X, Y, powers=3).matrix, atol=1e-9
    )


def test_constant_and_duplicate_columns_keep_their_place_but_are_set_aside():
    rounding = np.where(np.arange(40) % 2, 0.3, 0.1 + 0.2)
    columns = np.c_[np.ones(40), X[:, 0], np.zeros(40), 32 - 1.8 * X[:, 0], X[:, 1], rounding]
    design = prepare_design(columns, Y)
    assert design.set_aside == {0: "constant", 2: "constant", 3: "duplicate of x2", 5: "constant"}
    assert design.kept.tolist() == [1, 4]
    np.testing.assert_allclose(design.column("x5"), X[:, 1])
    with pytest.raises(InputError, match="duplicate of x2"):
        design.column("x4")


def test_small_real_variation_is_neither_constant_nor_a_duplicate():
    steps = rng.integers(0, 9, 40).astype(float)
    design = prepare_design(np.c_[1e15 + steps, X[:, 0], X[:, 0] + 1e-4 * X[:, 1]], Y)
    assert not design.set_aside
    np.testing.assert_allclose(design.matrix[:, 0], stats.zscore(steps) / np.sqrt(40), atol=1e-14)


def test_duplicates_among_binary_columns_are_those_that_numpy_finds():
    bits = np.random.default_rng(1).random((12, 3000)) < 0.3
    up_to_sign = bits ^ bits[0]
    _, firsts = np.unique(up_to_sign, axis=1, return_index=True)
    expected = sorted(j for j in firsts if up_to_sign[:, j].any())
    assert prepare_design(bits, Y[:12]).kept.tolist() == expected


def test_powers_are_those_of_the_z_score_and_skip_two_valued_columns():
    design = prepare_design(pd.DataFrame({"gdp": X[:, 0], "war": X[:, 1] > 0}), Y, powers=3)
    assert design.names == ("gdp", "war", "gdp^2", "gdp^3")
    np.testing.assert_allclose(design.column("gdp^3"), stats.zscore(X[:, 0]) ** 3, atol=1e-12)


@pytest.mark.parametrize(
    ("covariates", "response", "keywords", "message"),
    [
        (X, Y[:-1], {}, "40 rows but y has 39"),
        (pd.DataFrame(X), pd.Series(Y[:-1]), {}, "40 rows but y has 39"),
        (X[:9], Y[:9], {}, "Too few rows"),
        (X[:0], Y[:0], {}, "Too few rows"),
        (pd.DataFrame({"a": []}, dtype=object), [], {}, "Too few rows"),
        (X, [*Y[:-1], "high"], {}, 'text "high" in row "39"'),
        (X, np.r_[Y[:-1], np.inf], {}, "infinite"),
        (np.r_[X[:-1], np.full((1, 5), -np.inf)], Y, {}, '"x1" holds an infinite'),
        (X, np.ones(40), {}, "constant"),
        (X, np.full(40, np.nan), {}, "Too few rows"),
        (np.ones((40, 2)), Y, {}, "No usable covariate"),
        (X[:, :0], Y, {}, "No usable covariate"),
        (X[:, :0], Y, {"powers": 2}, "No usable covariate"),
        (np.c_[X, 5 - 2 * Y], Y, {}, '"x6" reproduces'),
        (list("abcd") * 10, [1, 5, 2, 9] * 10, {}, '"x1" reproduces'),
        (X, X, {}, "y has 5 columns"),
        (X[..., None], Y, {}, "3 dimensions"),
        (None, Y, {}, "X is NoneType"),
        ([[1, 2], [3]], [1, 2], {}, "rectangular"),
        (X * 1j, Y, {}, "complex"),
        (X, Y, {"powers": 0}, "powers is 0"),
        (X, Y, {"powers": 2.5}, "whole number"),
        (X, Y, {"missing": "guess"}, "drop_rows"),
        (X, Y, {"missing_codes": ["none"]}, "Give numbers"),
    ],
)
def test_bad_input_names_its_cause(covariates, response, keywords, message):
    with pytest.raises(InputError, match=message):
        prepare_design(covariates, response, **keywords)


def test_expansions_past_the_limits_are_refused(monkeypatch):
    with pytest.raises(InputError, match="limit is 50,000,000"):
        prepare_design(np.broadcast_to(0.0, (100_000, 100_000)), np.zeros(100_000))
    with pytest.raises(InputError, match="1,001 levels"):
        prepare_design([f"g{k}" for k in range(1001)] * 3, np.arange(3003))
    monkeypatch.setattr(size_limits, "MAX_CELLS", 300)
    with pytest.raises(InputError, match="lower order"):
        prepare_design(X, Y, powers=2)
    with pytest.raises(InputError, match="dummies"):
        prepare_design(list("abcdefghij") * 4, Y)


@pytest.mark.parametrize("wrap", [np.asarray, pd.DataFrame])
def test_one_copy_of_the_design_is_made(wrap):
    large = np.random.default_rng(2).random((2000, 2000))
    large[:, 0] = 1
    covariates, response = wrap(large), large[:, 1] + large[:, 2]
    prepare_design(wrap(X), Y)
    tracemalloc.start()
    prepare_design(covariates, response)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 1.4 * large.nbytes


def test_arrays_do_not_import_pandas():
    code = (
        "import sys, numpy; from npamp_core.design.prepare import prepare_design as p;"
        "x = numpy.arange(12.); p(x, x * x); sys.exit('pandas' in sys.modules)"
    )
    root = design_module.__file__.rpartition("npamp_core")[0]
    assert subprocess.run([sys.executable, "-c", code], cwd=root).returncode == 0


def test_a_response_that_dropped_rows_leave_constant_says_so():
    x, y = np.r_[np.arange(20.0), [np.nan] * 5], np.r_[np.ones(20), np.arange(5.0)]
    with pytest.raises(InputError, match=r"is constant.*Dropped 5 rows of 25"):
        prepare_design(x, y)
