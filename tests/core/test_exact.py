from fractions import Fraction
from itertools import product
from math import comb

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats
from scipy.stats.contingency import odds_ratio

from sklearn_da._core.exact import conditional_limits, fisher_pvalues

COUNT = st.integers(0, 30) | st.integers(0, 3000) | st.integers(0, 5_000_000)


def assert_scipys_pvalue(cells):
    expected = stats.fisher_exact(np.reshape(cells, (2, 2))).pvalue
    assert_allclose(fisher_pvalues(np.c_[cells]), expected, rtol=1e-7, atol=1e-290)


def test_every_small_table_has_the_pvalue_of_exact_fractions():
    tables = list(product(range(9), repeat=4))
    expected = []
    for a, b, c, d in tables:
        ways = [comb(a + b, k) * comb(c + d, a + c - k) for k in range(a + c + 1)]
        expected.append(Fraction(sum(w for w in ways if w <= ways[a]), sum(ways)))
    assert_allclose(fisher_pvalues(np.transpose(tables)), np.double(expected), 1e-11)


@given(st.lists(COUNT, min_size=4, max_size=4))
def test_pvalue_is_scipys(cells):
    assert_scipys_pvalue(cells)


@given(st.integers(10**4, 10**7), st.integers(1, 9), st.floats(-8, 8), st.booleans())
def test_pvalue_is_scipys_near_the_null_with_millions_and_ties(n, ratio, z, tied):
    shift = int(z * np.sqrt(n / 4))
    other = n if tied else 2 * n + 1
    assert_scipys_pvalue(
        [n + shift, ratio * n - shift, other - shift, ratio * other + shift]
    )


def test_pvalue_past_32_bits():
    # Three patients drawn from a population that is 60% ill: only 0 of 3 is as rare.
    cells = np.c_[[0, 3, 3 * 10**12, 2 * 10**12]]
    assert fisher_pvalues(cells) == pytest.approx(0.4**3, rel=1e-9)


@given(
    st.integers(0, 4),
    st.lists(st.integers(0, 30) | st.integers(0, 2000), min_size=2, max_size=2),
    COUNT,
    st.integers(0, 3),
    st.sampled_from([0.5, 0.05, 1e-4]),
)
def test_limits_are_scipys(small, others, large, place, alpha):
    cells = np.roll([small, *others, large], place)
    expected = odds_ratio(cells.reshape(2, 2)).confidence_interval(1 - alpha)
    assert_allclose(
        conditional_limits(cells[:, None], alpha)[:, 0], expected, 1e-5, 2e-13
    )


def test_a_table_in_a_batch_equals_that_table_alone():
    cells = np.random.default_rng(0).integers(
        [[5], [400], [900], [50]], size=(4, 40_000)
    )
    pvalues, limits = fisher_pvalues(cells), conditional_limits(cells, 0.05)
    for i in range(0, 40_000, 1999):
        assert_allclose(pvalues[i], fisher_pvalues(cells[:, [i]]), rtol=1e-12)
        assert_allclose(limits[:, [i]], conditional_limits(cells[:, [i]], 0.05), 1e-6)
