"""Every exported call takes the same objects, and pairs their rows by one rule."""

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

import npamp_core as npamp
from npamp_core.design.inputs.gather import pair_rows

RNG = np.random.default_rng(0)
X = RNG.normal(size=(40, 3))
Y = X[:, 0] + RNG.normal(size=40)
ORDER = RNG.permutation(40)
FRAME = pd.DataFrame(X, columns=["a", "b", "c"])

UNLABELLED = {
    "array": lambda f: f.to_numpy(),
    "sparse": lambda f: sparse.csr_array(f.to_numpy()),
    "dict": lambda f: f.to_dict("list"),
    "records": lambda f: f.to_records(index=False),
    "arrow": pa.table,
    "arrow with pandas' index": lambda f: pa.table(f.set_axis(ORDER[::-1])),
    "polars": lambda f: pytest.importorskip("polars").from_pandas(f),
    "lazy polars": lambda f: pytest.importorskip("polars").from_pandas(f).lazy(),
    "xarray": lambda f: pytest.importorskip("xarray").DataArray(f.to_numpy()),
}
LABELLED = {
    "pandas": lambda f: f,
    "dict of series": lambda f: dict(f.items()),
    "xarray": lambda f: pytest.importorskip("xarray").DataArray(f),
    "dask": lambda f: pytest.importorskip("dask.dataframe").from_pandas(f, npartitions=2),
}
SOLVERS = {
    "lasso": lambda X, y: npamp.expectile_lasso(X, y, 0.3, 1.0).coef,
    "path": lambda X, y: npamp.expectile_lasso_path(X, y, 0.3, [2.0, 1.0]).coefs,
    "cosales": lambda X, y: npamp.cosales(X, y, 0.8, 1.0).coef,
}


def gather_variables(X, y):
    return pair_rows(X, y).variables()


@pytest.mark.parametrize("kind", UNLABELLED)
def test_with_one_unlabelled_object_rows_pair_by_position(kind):
    wrap = UNLABELLED[kind]
    for data in (
        gather_variables(wrap(FRAME), pd.Series(Y, index=ORDER)),
        gather_variables(FRAME.set_axis(ORDER), wrap(pd.DataFrame({"y": Y}))),
    ):
        assert_array_equal(data.matrix, X)
        assert_array_equal(data.response, Y)
        assert list(data.row_labels) == ORDER.tolist()


@pytest.mark.parametrize("kind", LABELLED)
def test_two_labelled_objects_pair_by_label(kind):
    data = gather_variables(LABELLED[kind](FRAME), pd.Series(Y).iloc[ORDER])
    assert_array_equal(data.matrix, X)
    assert_array_equal(data.response, Y)
    assert "matched by their labels" in data.notes[0]


def test_a_column_may_be_named_like_a_method():
    names = ["to_pandas", "toarray", "collect"]
    assert list(gather_variables(FRAME.set_axis(names, axis=1), Y).names) == names


def test_masked_cells_are_missing_in_every_kind_of_masked_array():
    mask = np.zeros(X.shape, dtype=bool)
    mask[3, 1] = True
    plain = np.ma.array(X, mask=mask)
    records = np.ma.array(FRAME.to_records(index=False), mask=False)
    records["b"][3] = np.ma.masked
    for masked in (plain, list(plain), records, dict(zip("abc", plain.T, strict=True))):
        assert_array_equal(gather_variables(masked, Y).matrix, plain.filled(np.nan))


@pytest.mark.parametrize("name", SOLVERS)
def test_the_solvers_use_the_same_door(name):
    solve = SOLVERS[name]
    expected = solve(X, Y)
    assert_allclose(solve(FRAME, pd.Series(Y).iloc[ORDER]), expected, atol=1e-9)
    assert_allclose(solve(pa.table(FRAME), pd.Series(Y, index=ORDER)), expected, atol=1e-9)
    assert_allclose(solve(sparse.csc_matrix(X), Y), expected, atol=1e-9)
    for pair in ((np.ma.masked_greater(X, 1), Y), (X, np.ma.masked_greater(Y, 1))):
        with pytest.raises(npamp.InputError, match="missing"):
            solve(*pair)
    with pytest.raises(npamp.InputError, match="only one of X and y"):
        solve(FRAME.iloc[1:], pd.Series(Y).iloc[2:])


@settings(derandomize=True, deadline=None, max_examples=25)
@given(st.permutations(range(40)), st.permutations(range(40)), st.integers(0, 9))
def test_a_further_argument_follows_the_rows_that_are_kept(y_order, w_order, lost):
    labels = [f"r{k}" for k in range(40)]
    position = pd.Series(np.arange(40.0), index=labels)
    pair = pair_rows(FRAME.set_axis(labels), position.iloc[y_order[lost:]])
    assert_array_equal(pair.y, sorted(y_order[lost:]))
    for values in (position.iloc[w_order], position.to_numpy(), pa.array(position.to_numpy())):
        assert_array_equal(np.ravel(pair.beside(values, "weights")), pair.y)


def test_a_further_argument_must_cover_the_rows():
    pair = pair_rows(FRAME.set_axis(ORDER), Y)
    with pytest.raises(npamp.InputError, match="weights has 39"):
        pair.beside(Y[1:], "weights")
    with pytest.raises(npamp.InputError, match="weights has no value for 1 row"):
        pair.beside(pd.Series(Y).iloc[1:], "weights")
