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


def simulated(statistics, observed, level=0.05, df=0):
    stream = iter(statistics)
    return resampling.simulated_pvalue(
        lambda size: np.array([next(stream) for _ in range(size)]),
        observed,
        tie=0,
        most=len(statistics),
        level=level,
        n_cells=4,
        df=df,
    )


@pytest.mark.parametrize(
    ("every", "most", "level", "expected"),
    [
        (2, 399, 0.05, (20 / 40, 40)),
        (2, 99, 0.05, (20 / 40, 40)),
        (2, 9999, 0.05, (500 / 1000, 1000)),
        (2, 9999, 1, (5000 / 10_000, 9999)),
        (20, 399, 0.05, (20 / 400, 399)),
        (10**6, 399, 0.05, (1 / 400, 399)),
    ],
)
def test_drawing_stops_once_the_verdict_is_settled(every, most, level, expected):
    statistics = 2.0 * (np.arange(1, most + 1) % every == 0)
    assert simulated(statistics, 1, level) == (*expected, False)


def test_small_pvalue_has_bartletts_correction_if_the_hits_agree():
    statistics = 1.5 * stats.chi2.ppf((np.arange(399) + 0.5) / 399, 3)
    pvalue, n_draws, is_bartlett = simulated(statistics, 30, df=3)
    assert (n_draws, is_bartlett) == (399, True)
    assert pvalue == pytest.approx(stats.chi2.sf(20, 3), rel=0.02)
    statistics[:3] = 30
    assert simulated(statistics, 30, df=3) == (4 / 400, 399, False)
    # A mean under that of chi-squared must not make the p-value smaller.
    assert simulated(statistics / 9, 30, df=3).pvalue == stats.chi2.sf(30, 3)


def test_small_alpha_gets_the_draws_to_reach_it():
    model = fit_counts([[30, 0], [1, 30]], alpha=0.001)
    assert model.independence_test().pvalue == 1 / 40_000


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
