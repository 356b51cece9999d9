"""A resample must not depend on its batch, or on the precision in which it moves."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from npamp_core.dependence.draws import Blocks, Clusters, Reordering

DRAWS = {
    "rows": lambda codes, rows: Reordering(rows),
    "series": lambda codes, rows: Blocks.of(rows),
    "periods": lambda codes, rows: Blocks.of(codes),
    "clusters": lambda codes, rows: Clusters.of(codes, rows),
    "panel": lambda codes, rows: Clusters.of(codes, rows, rows),
}


@pytest.mark.parametrize("kind", DRAWS)
@settings(derandomize=True, deadline=None, max_examples=15)
@given(sizes=st.lists(st.integers(1, 12), min_size=4, max_size=25))
def test_a_batch_moves_values_as_each_resample_alone_moves_the_rows(kind, sizes):
    rng = np.random.default_rng(0)
    codes = rng.permutation(np.repeat(np.arange(len(sizes)), sizes))
    n, values = codes.size, rng.normal(size=codes.size).astype(np.float32)
    draw = DRAWS[kind](codes, rng.permutation(n))
    donors = [draw.move(n, [np.random.default_rng(k)])(np.arange(n))[0] for k in range(4)]
    moved = draw.move(n, [np.random.default_rng(k) for k in range(4)])(values)
    assert moved.dtype == np.float32
    np.testing.assert_array_equal(moved, values[np.array(donors)])


def test_very_many_rows_are_reordered_and_clusters_exchanged_within_their_sizes():
    rng, sizes = np.random.default_rng(0), np.repeat([2, 5], 6000)
    codes = rng.permutation(np.repeat(np.arange(sizes.size), sizes))
    rows = np.arange(codes.size)
    for draw in (Reordering(), Clusters.of(codes, rows, rows)):
        donors = draw.move(rows.size, [rng])(rows)[0]
        np.testing.assert_array_equal(np.sort(donors), rows)
        assert abs(np.corrcoef(rows, donors)[0, 1]) < 4 / np.sqrt(sizes.size)
    np.testing.assert_array_equal(sizes[codes[donors]], sizes[codes])
    assert np.mean(codes[donors] == codes) < 0.002
