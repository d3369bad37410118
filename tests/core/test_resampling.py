import itertools

import numpy as np
import pytest
from scipy import stats

from sklearn_da._core import resampling
from tests.helpers import fit_counts


@pytest.mark.parametrize(("cells", "draws"), [(4, 9999), (20_000, 999), (10**7, 199)])
def test_huge_tables_get_fewer_draws(cells, draws):
    assert resampling.default_resamples(cells) == draws
    sizes = list(resampling.batches(draws, cells))
    assert sum(sizes) == draws
    assert max(sizes) * cells <= max(2**18, cells)


@pytest.mark.parametrize(
    ("every", "alpha", "expected"),
    [
        (2, 0.05, (1000 / 2000, 1999)),
        (20, 0.05, (500 / 10_000, 9999)),
        (10**6, 0.05, (1 / 2000, 1999)),
        (10**6, 0.001, (1 / 50_000, 49_999)),
    ],
)
def test_only_a_pvalue_far_from_alpha_stops_early(every, alpha, expected):
    numbers = itertools.count(1)

    def statistic(tables):
        if tables.ndim == 2:
            return 1.0
        return np.array([2.0 * (next(numbers) % every == 0) for _ in tables])

    table, rng = np.ones((50, 2), int), np.random.default_rng(0)
    assert resampling.default_pvalue(table, statistic, alpha, rng) == expected


@pytest.mark.parametrize("limit", ["_SCIPY_MAX_PATIENTS", "_MANY_PATIENTS"])
@pytest.mark.parametrize("generator", [np.random.default_rng, np.random.RandomState])
def test_own_samplers_have_the_exact_distribution(monkeypatch, limit, generator):
    monkeypatch.setattr(resampling, limit, 0)
    rows, cols = np.array([1, 3, 4]), np.array([2, 4, 2])
    draws = resampling.random_tables(rows, cols, 20_000, generator(0))
    tables, seen = np.unique(draws, axis=0, return_counts=True)
    expected = 20_000 * stats.random_table(rows, cols).pmf(tables)
    assert stats.chisquare(seen, expected).pvalue > 0.001


def test_monte_carlo_past_32_bits():
    counts = [[3 * 10**9, 2 * 10**9], [3, 0]]
    # The three patients are as extreme when all, or none, are of the first class.
    assert fit_counts(counts).q_pvalue_ == pytest.approx(0.6**3 + 0.4**3, abs=0.02)
    fisher = fit_counts(counts).independence_test("fisher", "monte_carlo")
    assert fisher.pvalue == pytest.approx(0.6**3 + 0.4**3, abs=0.02)


def test_pvalue_does_not_depend_on_the_order_of_levels_or_classes():
    counts = np.array([[7, 0, 2], [1, 1, 0], [12, 4, 9], [2, 2, 1]])
    assert (
        0.1
        < fit_counts(counts).q_pvalue_
        == fit_counts(counts[::-1, ::-1]).q_pvalue_
        < 0.9
    )


def test_seed_makes_the_pvalue_repeat():
    def pvalue(seed):
        return fit_counts([[4, 0], [1, 3], [2, 2]], random_state=seed).q_pvalue_

    assert pvalue(1) == pvalue(1) != pvalue(2)
    assert pvalue(np.random.default_rng(0)) == pytest.approx(pvalue(1), abs=0.02)


@pytest.mark.parametrize("extreme", [0, 1, 7, 19])
def test_observed_table_counts_as_one_more_draw(extreme):
    def statistic(tables):
        return 1.0 if tables.ndim == 2 else 2.0 * (np.arange(len(tables)) < extreme)

    rng = np.random.default_rng(0)
    pvalue = resampling.monte_carlo_pvalue(np.eye(2, dtype=int), statistic, 19, rng)
    assert pvalue == (1 + extreme) / 20


@pytest.mark.parametrize(
    ("hits", "expected"), [([2, 5, 70], (3 / 71, 71)), ([2, 5], (3 / 100, 99))]
)
def test_sequential_pvalue_stops_at_the_last_hit_needed(hits, expected):
    stream = iter(np.isin(np.arange(99), hits))

    def reaches(size):
        return np.array([next(stream) for _ in range(size)])

    assert resampling.sequential_pvalue(reaches, 99, 3, 4) == expected
