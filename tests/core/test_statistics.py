import numpy as np
import pytest
from hypothesis import given
from numpy.testing import assert_allclose

from sklearn_da._core import statistics
from tests.helpers import delta_method, fit_counts, long_q, tables, with_half


@given(tables())
def test_q_is_the_same_for_every_baseline_and_equals_the_delta_method(counts):
    model = fit_counts(counts)
    assert model.q_df_ == (counts.shape[0] - 1) * (counts.shape[1] - 1)
    for baseline in range(len(counts)):
        result = model.log_odds_ratios(baseline)
        estimate, covariance = delta_method(with_half(counts), baseline)
        assert_allclose(result.estimate, estimate, atol=1e-10)
        assert_allclose(result.covariance, covariance, atol=1e-10)
        form = result.estimate @ np.linalg.solve(result.covariance, result.estimate)
        assert_allclose(
            [form, long_q(with_half(counts), baseline)], model.q_stat_, 1e-9, 1e-9
        )


@pytest.mark.parametrize("n_classes", [2, 4])
@pytest.mark.parametrize(
    "name", ["q_statistic", "pearson_statistic", "g_statistic", "surprise"]
)
def test_stack_equals_its_tables(name, n_classes):
    stack = np.random.default_rng(0).integers(1, 30, size=(3, 5, n_classes))
    statistic = getattr(statistics, name)
    assert_allclose(statistic(stack), [statistic(table) for table in stack])


@pytest.mark.parametrize(
    ("counts", "sparse"),
    [
        ([[5, 5], [5, 5]], False),
        ([[50, 0], [50, 50]], True),
        ([[4, 4], *[[20, 20]] * 4], False),  # Exactly 20% of the expected are under 5.
        ([[4, 4], *[[20, 20]] * 3], True),
        ([[1, 1], *[[90, 10]] * 9], True),
    ],
)
def test_sparse_rule(counts, sparse):
    assert statistics.is_sparse(np.array(counts)) is sparse
