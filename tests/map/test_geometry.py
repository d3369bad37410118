import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.special import softmax

from tests.helpers import (
    as_records,
    fit_counts,
    reconstruct,
    squared_distances,
    tables,
    with_half,
)


def test_published_effects_and_points(model):
    effects = [1.4022564, 0.4018787, 3.6367663, 2.5196283]
    effects += [0.7378854, 0.2601560, 0.7911212, 1.2751462]
    points = [0.598361, -0.046805, 0.642358, -0.119680]
    points += [-0.044387, -0.486472, 0.007735, -0.551109]
    assert_allclose(np.exp(model.row_effects_), effects, atol=5e-8)
    assert_allclose(model.row_coords_[:, 0], points, atol=5e-7)
    assert_allclose(model.col_coords_[:, 0], [-0.815346, 0.815346], atol=5e-7)
    assert np.exp(model.col_effects_[1]) == pytest.approx(0.954, abs=5e-4)
    assert np.exp(model.col_effects_[0]) == pytest.approx(1.05, abs=5e-3)
    # The paper misprints this as 175.6074.
    assert np.exp(model.intercept_) == pytest.approx(175.6054, abs=5e-5)


@given(tables())
def test_map_reconstructs_the_corrected_counts(counts):
    model = fit_counts(counts)
    assert model.row_coords_.shape == (len(counts), min(counts.shape) - 1)
    assert_allclose(reconstruct(model), with_half(counts), rtol=1e-10)
    assert_allclose(model.expected_, with_half(counts), rtol=1e-10)


@given(tables(), st.sampled_from([{}, {"shrinkage": 3}]))
def test_probabilities_follow_from_distances(counts, settings):
    model = fit_counts(counts, **settings)
    expected = softmax(model.col_effects_ - squared_distances(model), axis=1)
    assert_allclose(model.predict_proba(model.profiles_), expected, rtol=1e-10)
    assert_allclose(np.exp(model.predict_log_proba(model.profiles_)), expected, 1e-10)


@given(tables())
def test_odds_ratios_follow_from_distances(counts):
    f, d = with_half(counts), squared_distances(fit_counts(counts))
    observed = np.log(f[0, 0] * f[1:, 1:] / (f[0, 1:] * f[1:, :1]))
    assert_allclose(-d[0, 0] - d[1:, 1:] + d[0, 1:] + d[1:, :1], observed, atol=1e-10)


@given(tables(), st.integers(2, 9))
def test_equal_odds_give_one_point(counts, factor):
    counts = counts + 1
    points = fit_counts(np.vstack([counts, factor * counts[0]])).row_coords_
    assert_allclose(points[-1], points[0], atol=1e-9)


@given(tables())
def test_independence_gives_the_origin_and_no_q(counts):
    model = fit_counts(np.outer(counts.sum(axis=1), counts.sum(axis=0)))
    assert not model.row_coords_.any()
    assert not model.col_coords_.any()
    assert model.q_stat_ == pytest.approx(0, abs=1e-18)


def test_independence_gives_the_origin_with_many_profiles():
    sizes = np.random.default_rng(0).integers(1, 10**6, 5000)
    assert not fit_counts(np.outer(sizes, [3, 7, 1100])).singular_values_.any()


@given(tables())
def test_last_class_off_zero_is_on_the_positive_side(counts):
    for axis in fit_counts(counts).col_coords_.T:
        assert not axis.any() or axis[np.abs(axis) > 1e-7][-1] > 0


@given(tables(), st.randoms(use_true_random=False))
def test_row_order_and_level_names_change_nothing(counts, random):
    X, y, weights = as_records(counts)
    model = fit_counts(counts)
    order = random.sample(range(len(y)), len(y))
    levels = sorted(set(X["p"]))
    renamed = X.replace(
        dict(zip(levels, random.sample(levels, len(levels)), strict=True))
    )
    other = fit_counts(counts).fit(renamed.iloc[order], y[order], weights[order])
    assert_allclose(other.predict_proba(renamed), model.predict_proba(X), rtol=1e-12)
    assert other.q_stat_ == pytest.approx(model.q_stat_, rel=1e-9, abs=1e-9)
    distances = [np.sort(m.pairwise_["distance"]) for m in (model, other)]
    assert_allclose(*distances, atol=1e-8)
    pvalues = [m.independence_test(n_resamples=199).pvalue for m in (model, other)]
    assert pvalues[0] == pytest.approx(pvalues[1])
