import numba
import numpy as np
import pytest

from _sashimi_base.lane_memory import CACHE_LINE, load, repeat, store
from _sashimi_base.lane_runs import (
    add_runs,
    gather_rows_2,
    gather_rows_4,
    gather_rows_8,
    scatter_rows,
    zero_rows,
)
from _sashimi_base.lanes import WIDTH, vectors_of, x_of, y_of, z_of

BOTH_WAYS = pytest.mark.parametrize("prepare", [lambda f: f, numba.njit], ids=["numpy", "compiled"])


@BOTH_WAYS
def test_components_are_taken_apart_joined_repeated_and_stored(prepare):
    def apply(vectors, numbers, indices, out_vectors, out_numbers, out_indices):
        v = load(vectors, 2)
        store(out_vectors, 3, vectors_of(y_of(v), z_of(v), x_of(v)) + repeat(vectors, 7))
        store(out_numbers, 5, x_of(v) * repeat(numbers, 1))
        store(out_indices, 1, load(indices, 4))

    rng = np.random.default_rng(0)
    given = rng.random((3, 40), np.float32), rng.random(40, np.float32), np.arange(40, dtype="i4")
    found, expected = ([np.zeros_like(array) for array in given] for _ in range(2))
    prepare(apply)(*given, *found)
    vectors, numbers, indices = given
    expected[0][:, 3 : 3 + WIDTH] = vectors[[1, 2, 0], 2 : 2 + WIDTH] + vectors[:, 7:8]
    expected[1][5 : 5 + WIDTH] = vectors[0, 2 : 2 + WIDTH] * numbers[1]
    expected[2][1 : 1 + WIDTH] = indices[4 : 4 + WIDTH]
    for one, other in zip(found, expected, strict=True):
        np.testing.assert_array_equal(one, other)


@BOTH_WAYS
def test_runs_add_up_where_lanes_share_or_overlap_their_places(prepare):
    def apply(indices, values, two, four, eight):
        places = load(indices, 0)
        a, b, c, d = load(values, 0), load(values, 1), load(values, 2), load(values, 3)
        e, f, g, h = load(values, 4), load(values, 5), load(values, 6), load(values, 7)
        add_runs(two, places, (a, b))
        add_runs(four, places, (a, b, c, d))
        add_runs(eight, places, (a, b, c, d, e, f, g, h))

    rng = np.random.default_rng(1)
    indices, values = rng.integers(0, 10, WIDTH, np.int32), rng.random(WIDTH + 8, np.float32)
    tables = np.ones((3, 20), np.float32)
    prepare(apply)(indices, values, *tables)
    for table, length in zip(tables, (2, 4, 8), strict=True):
        expected = np.ones(20)
        for lane, index in enumerate(indices):
            expected[index : index + length] += values[lane : lane + length]
        np.testing.assert_allclose(table, expected, rtol=1e-6)


@BOTH_WAYS
@pytest.mark.parametrize(
    ("length", "gather_rows"), [(2, gather_rows_2), (4, gather_rows_4), (8, gather_rows_8)]
)
def test_rows_turn_into_columns_and_back(prepare, length, gather_rows):
    def apply(table, sources, targets, columns, out):
        gathered = gather_rows(table, load(sources, 0))
        for k, lanes in enumerate(gathered):
            store(columns[k], 0, lanes)
        scatter_rows(out, load(targets, 0), gathered)

    rng = np.random.default_rng(2)
    table, columns = rng.random((30, length), np.float32), np.zeros((length, WIDTH), np.float32)
    sources, targets = rng.integers(0, 30, WIDTH, np.uint32), rng.permutation(30).astype(np.uint32)
    out, expected = zero_rows(30, length), np.zeros((30, length))
    prepare(apply)(table, sources, targets, columns, out)
    expected[targets[:WIDTH]] = table[sources]
    np.testing.assert_array_equal(columns, table[sources].T)
    np.testing.assert_array_equal(out, expected)
    assert out.ctypes.data % CACHE_LINE == 0
