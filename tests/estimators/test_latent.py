import io
import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from scipy.special import logsumexp, softmax
from sklearn.exceptions import ConvergenceWarning

from sklearn_da import EmptyClusterWarning, LatentClassAssociation, UnseenLevelWarning
from sklearn_da._latent import mixture_search
from sklearn_da._latent.mixture import EM, Mixture
from tests.helpers import as_records, reference, squared_distances, tables
from tests.test_storage import PublicOnly

R = reference("flexmix_latent_classes")
THREE = np.array([[0.6, 0.2, 0.1, 0.1], [0.3, 0.45, 0.15, 0.1], [0.15, 0.2, 0.3, 0.35]])
few = settings(max_examples=20)


def fit(counts, *arguments, **parameters):
    return LatentClassAssociation(*arguments, **parameters).fit(*as_records(counts))


def planted(seed, proba):
    rng = np.random.default_rng(seed)
    truth = rng.integers(len(proba), size=200)
    return rng.multinomial(rng.poisson(16, 200) + 1, proba[truth]), truth


def log_joint(counts, weights, proba):
    sizes = counts.sum(axis=1)
    each = [stats.multinomial.logpmf(counts, sizes, p / p.sum()) for p in proba]
    return np.transpose(each) + np.log(weights)


@pytest.mark.parametrize("n_clusters", [1, 2, 3])
def test_log_likelihood_agrees_with_flexmix(n_clusters):
    model = fit(R["counts"], n_clusters, smoothing=0)
    expected = R["log_likelihood"][str(n_clusters)]
    assert model.log_likelihood_ == pytest.approx(expected, abs=1e-4)
    bic = -2 * expected + (2 * n_clusters - 1) * np.log(60)
    assert model.bic_ == pytest.approx(bic, abs=1e-3)


def test_bic_chooses_flexmixs_three_and_lists_what_it_tried():
    model = fit(R["counts"])
    assert model.n_clusters_ == model.selection_["bic"].idxmin() == 3
    assert model.selection_.index.tolist() == [1, 2, 3, 4, 5]
    assert model.selection_["bic"][3] == model.bic_


@few
@given(
    tables(min_classes=4, max_profiles=12),
    st.sampled_from([0, 0.5]),
    st.integers(2, 4),
    st.booleans(),
)
def test_no_step_lowers_the_objective(counts, smoothing, n_blocks, reduced):
    rng, n_classes = np.random.default_rng(0), counts.shape[1]
    em = EM(counts.astype(float), np.ones(len(counts)), smoothing or 0.5 * reduced)
    em = em.with_axes(1) if reduced and n_blocks > 2 else em
    blocks = np.arange(n_classes)[None] % n_blocks
    start = Mixture(
        np.full((1, 3), 1 / 3), rng.dirichlet(np.ones(n_classes), (1, 3)), blocks
    )
    mixture, objectives = em.step(start)[0], []
    for move in [em.step, em.leap] * 6:
        (weights,), (proba,), _ = mixture
        likelihood = logsumexp(log_joint(counts, weights, proba), axis=1).sum()
        objectives.append(likelihood + em.smoothing * np.log(proba).sum())
        mixture = move(mixture)[0]
    assert np.diff(objectives).min() > -1e-8


@few
@given(tables())
def test_one_cluster_is_independence(counts):
    model = fit(counts, 1, smoothing=0)
    assert_allclose(model.cluster_proba_[0], counts.sum(axis=0) / counts.sum())
    assert not model.row_coords_.any()


@few
@pytest.mark.filterwarnings("ignore::sklearn_da.EmptyClusterWarning")
@given(
    tables(min_classes=3),
    st.sampled_from(
        [{}, {"n_components": 1}, {"n_outcome_clusters": 2}, {"smoothing": 0}]
    ),
)
def test_map_memberships_and_predictions_are_one_model(counts, parameters):
    model = fit(counts, min(len(counts), 3), **parameters)
    proba = softmax(model.col_effects_ - squared_distances(model), axis=1)
    assert_allclose(proba, model.cluster_proba_, atol=1e-9)
    joint = log_joint(counts, model.weights_, model.cluster_proba_)
    assert_allclose(model.membership_, softmax(joint, axis=1), atol=1e-7)
    assert model.log_likelihood_ == pytest.approx(
        logsumexp(joint, axis=1).sum(), abs=1e-7
    )
    assert_allclose(
        model.predict_proba(model.profiles_), model.membership_ @ proba, atol=1e-9
    )
    assert (np.diff(proba @ np.arange(counts.shape[1])) > -1e-8).all()


def test_an_outcome_cluster_for_each_class_is_the_latent_class_model():
    counts, _ = planted(0, THREE)
    plain, blocks = fit(counts), fit(counts, n_outcome_clusters=4)
    assert_allclose(blocks.cluster_proba_, plain.cluster_proba_)
    assert (blocks.bic_, blocks.outcome_labels_.tolist()) == (plain.bic_, [0, 1, 2, 3])


@pytest.mark.filterwarnings("ignore:One cluster fits best")
@few
@given(tables(max_profiles=30), st.randoms())
def test_cluster_numbers_do_not_depend_on_row_order(counts, random):
    order = random.sample(range(len(counts)), len(counts))
    assert_array_equal(fit(counts).labels_[order], fit(counts[order]).labels_)


@pytest.mark.parametrize("seed", range(5))
def test_planted_clusters_are_found_and_none_invented(seed):
    counts, truth = planted(seed, THREE)
    model, oracle = fit(counts), (counts @ np.log(THREE).T).argmax(axis=1)
    assert model.n_clusters_ == 3
    assert np.mean(model.labels_ == truth) > np.mean(oracle == truth) - 0.03
    with pytest.warns(EmptyClusterWarning, match="One cluster"):
        assert fit(planted(seed, THREE[:1])[0]).n_clusters_ == 1


def test_starts_on_a_sample_reach_the_fit_of_all_rows(monkeypatch):
    counts, _ = planted(0, THREE)
    expected = fit(counts).log_likelihood_
    monkeypatch.setattr(mixture_search, "_SAMPLE", 60)
    assert fit(counts).log_likelihood_ == pytest.approx(expected, abs=1e-3)


def test_planted_blocks_are_recovered():
    blocks = [[0.7, 0.2, 0.1], [0.2, 0.7, 0.1], [0.33, 0.33, 0.34], [0.1, 0.15, 0.75]]
    proba = np.kron([0.4, 0.3, 0.2, 0.1], blocks)
    model = fit(planted(0, proba)[0], n_outcome_clusters="bic")
    assert (model.n_clusters_, model.outcome_labels_.tolist()) == (4, [0, 1, 2] * 4)
    assert model.selection_.loc[(4, 3), "n_parameters"] == 3 + 4 * 2 + 9
    assert_allclose(model.cluster_proba_, proba, atol=0.04)
    assert model.row_coords_.shape == (4, 2)
    assert "outcome clusters are" in model.summary()


def test_one_axis_costs_nothing_when_one_is_true():
    proba = softmax(np.outer([-1, 0, 1], [-1, -0.3, 0.3, 1]), axis=1)
    counts, _ = planted(0, proba)
    free, line = fit(counts, 3), fit(counts, 3, n_components=1)
    assert line.row_coords_.shape == (3, 1)
    assert (
        0 < 2 * (free.log_likelihood_ - line.log_likelihood_) < stats.chi2.isf(0.001, 2)
    )
    assert line.selection_["n_parameters"].item() == 11 - 2


def test_unseen_profile_gets_the_average_of_the_clusters():
    model = PublicOnly(io.BytesIO(pickle.dumps(fit(R["counts"])))).load()
    new = model.profiles_[:1].astype(str).assign(p="new")
    with pytest.warns(UnseenLevelWarning, match="average of the clusters"):
        proba, point = model.predict_proba(new), model.transform(new)
    assert_allclose(proba[0], model.weights_ @ model.cluster_proba_)
    assert_allclose(point[0], model.weights_ @ model.row_coords_)


def test_a_fit_that_does_not_converge_says_so(monkeypatch):
    monkeypatch.setattr(mixture_search, "_MAX_LEAPS", 1)
    with pytest.warns(ConvergenceWarning, match="3 clusters did not converge"):
        fit(R["counts"], 3)


@pytest.mark.parametrize(
    ("name", "value"),
    [
        *[("n_clusters", v) for v in (0, "aic", None, 9)],
        *[("n_outcome_clusters", v) for v in (0, 3)],
        ("smoothing", -1),
        ("n_init", 0),
    ],
)
def test_bad_parameter_is_named(coronary, name, value):
    with pytest.raises(ValueError, match=name):
        LatentClassAssociation(**{name: value}).fit(*coronary)
