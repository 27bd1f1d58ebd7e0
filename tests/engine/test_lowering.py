"""Loops and indexing in kernels mean what they mean in Python."""

from itertools import product

import numba
import numpy as np
from numpy.testing import assert_array_equal

from timlab.engine.pipeline import EntryCompiler

compiled = numba.njit(pipeline_class=EntryCompiler, _nrt=False, no_cfunc_wrapper=True)


def visit(table, strided, places, start, stop, step, out):
    for k in range(start, stop, step):
        out[k] += table[k % 3 - 1, k] * strided[k]
    for k in range(places[0], places[1]):
        for place in places:
            out[place] += k // 2
    places[-1] = 3.0
    out[-1] += table[-1][2] ** 2


def extremes(x, y, whole, out):
    out[0], out[1] = min(x, y), max(x, y)
    out[2], out[3] = min(x, whole, y), max(whole, 2)


def test_min_and_max_are_pythons_even_for_nan():
    kernel = compiled(extremes)
    for x, y in product([-1.5, 7.0, np.inf, np.nan], repeat=2):
        found, expected = np.zeros((2, 4))
        kernel(x, y, -3, found), extremes(x, y, -3, expected)
        assert_array_equal(found, expected)


def test_ranges_and_indices_of_every_sign_and_kind():
    kernel, table = compiled(visit), np.arange(24.0).reshape(3, 8)
    for span in [(0, 8, 1), (-8, 8, 3), (7, -9, -2), (3, 3, 1), (5, 2, 1), (2, 5, -1)]:
        found = []
        for function in (kernel, visit):
            places, out = np.array([1, 6, 0], np.uint32), np.zeros(8)
            function(table, np.arange(16.0)[::2], places, *span, out)
            found.append([*places, *out])
        assert_array_equal(*found)
