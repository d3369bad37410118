import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from scipy import stats

from sklearn_da import DistanceAssociation
from sklearn_da._map.prior.ridge_logistic import fit_prior
from sklearn_da._map.prior.ridge_terms import Rows
from sklearn_da._map.prior.shrinkage import best_weight
from tests.helpers import fit_counts, reconstruct, tables


def rates(counts):
    return counts / counts.sum(axis=1, keepdims=True)


def prior(counts):
    return fit_prior(
        Rows([np.arange(len(counts))], [len(counts)], counts, [0], {})
    ).proba


@given(tables())
def test_weight_moves_from_the_observed_rates_to_the_prior(counts):
    assert_allclose(
        rates(fit_counts(counts, shrinkage=1e-9).expected_), rates(counts), atol=1e-8
    )
    assert_allclose(
        rates(fit_counts(counts, shrinkage=1e12).expected_), prior(counts), atol=1e-8
    )
    blend = rates(counts + 7 * prior(counts)) * counts.sum(axis=1, keepdims=True)
    assert_allclose(fit_counts(counts, shrinkage=7).expected_, blend, rtol=1e-10)


@given(tables(), st.sampled_from([10**7, 10**13]))
def test_huge_sample_gives_the_observed_rates(counts, factor):
    model = fit_counts(counts * factor, shrinkage="auto")
    assert_allclose(rates(model.expected_), rates(counts), atol=1e-5)


@given(tables())
def test_map_is_shrunk_but_the_tests_are_not(counts):
    plain, shrunk = fit_counts(counts), fit_counts(counts, shrinkage="auto")
    assert_allclose(reconstruct(shrunk), shrunk.expected_, rtol=1e-10)
    assert_allclose(
        shrunk.expected_, fit_counts(counts, shrinkage=shrunk.shrinkage_).expected_
    )
    assert shrunk.q_stat_ == plain.q_stat_
    assert_frame_equal(shrunk.pairwise_, plain.pairwise_)
    assert plain.shrinkage_ == 0 < shrunk.shrinkage_


@pytest.mark.parametrize(
    "counts",
    [
        [[50, 0], [0, 50]],
        [[10**9, 0], [0, 10**9]],
        [[90, 9, 1], [5, 80, 0]],
        [[1, 0], [0, 1]],
    ],
)
def test_separation_and_a_class_of_one_stay_finite(counts):
    model = fit_counts(counts, shrinkage="auto", zero_correction=0)
    assert np.isfinite(model.row_coords_).all()
    assert np.isfinite(model.predict_log_proba(model.profiles_)).all()
    assert model.predict(model.profiles_).tolist() == [0, 1]


def test_declared_class_without_patients_stays_finite():
    model = DistanceAssociation(shrinkage="auto").partial_fit(
        [[0]] * 50, [0] * 50, [0, 1]
    )
    assert 0.98 < model.predict_proba([[0]])[0, 0] < 1


def test_weight_maximises_the_beta_binomial_likelihood():
    rng = np.random.default_rng(0)
    ill = rng.binomial(40, rng.beta(3, 7, size=2000))
    grid = np.linspace(5, 20, 301)
    likelihood = [stats.betabinom.logpmf(ill, 40, 0.3 * k, 0.7 * k).sum() for k in grid]
    found = best_weight(
        np.column_stack([ill, 40 - ill]), np.log([[0.3, 0.7]] * 2000), np.ones(2)
    )
    assert found == pytest.approx(grid[np.argmax(likelihood)], abs=0.1)
