import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import log_loss
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder

from sklearn_da import DistanceAssociation, ProfileTable
from sklearn_da._map.prior import ridge_logistic, ridge_newton


def solve(monkeypatch, direct):
    for module in ridge_logistic, ridge_newton:
        monkeypatch.setattr(module, "is_small", lambda *_: direct)


def one_hot_logistic():
    encoder = OneHotEncoder(handle_unknown="ignore")
    return make_pipeline(encoder, LogisticRegression(tol=1e-10, max_iter=5000))


@pytest.mark.parametrize("n_classes", [2, 4])
@pytest.mark.parametrize("direct", [True, False])
def test_unseen_profile_gets_the_main_effects_model(n_classes, direct, monkeypatch):
    solve(monkeypatch, direct)
    rng = np.random.default_rng(0)
    X = rng.integers(3, size=(400, 3))
    X = X[X[:, 0] != X[:, 1]]
    y = (X[:, 0] + rng.integers(n_classes + 1, size=len(X))) % n_classes
    X, new = np.array(list("abc"))[X], [list("aab"), list("cca"), list("bbc")]
    expected = one_hot_logistic().fit(X, y).predict_proba(new)
    assert_allclose(
        DistanceAssociation().fit(X, y).predict_proba(new), expected, atol=1e-6
    )


def test_prior_learns_an_interaction_and_carries_it_to_unseen_profiles():
    rng = np.random.default_rng(0)
    X = rng.integers(2, size=(3000, 10))
    y = rng.random(3000) < np.where(X[:, 0] == X[:, 1], 0.85, 0.15)
    model = DistanceAssociation(shrinkage="auto").fit(X[:600], y[:600])
    # The truth has a log loss of 0.42; main effects alone cannot beat 0.69.
    assert log_loss(y[600:], model.predict_proba(X[600:])) < 0.5


@pytest.mark.filterwarnings("ignore::sklearn_da.DistanceAssociationWarning")
@pytest.mark.parametrize("sizes", [[2] * 30, [2, 3, 500], [2, 3, 2000]])
def test_wide_additive_data_is_predicted_as_well_as_by_logistic_regression(sizes):
    rng = np.random.default_rng(0)
    X = rng.integers(sizes, size=(6000, len(sizes)))
    y = rng.logistic(size=6000) < 1.5 * X[:, 0] - X[:, 1]
    ours, theirs = (
        log_loss(y[3000:], model.fit(X[:3000], y[:3000]).predict_proba(X[3000:]))
        for model in (DistanceAssociation(shrinkage="auto"), one_hot_logistic())
    )
    assert ours < 1.005 * theirs


def test_column_order_does_not_matter():
    rng = np.random.default_rng(0)
    X, y = rng.integers([2, 3, 4], size=(200, 3)), rng.integers(3, size=200)
    first, second = (
        DistanceAssociation(shrinkage="auto").fit(data, y).predict_proba(data)
        for data in (X, X[:, ::-1])
    )
    assert_allclose(first, second, rtol=1e-6)


@pytest.mark.parametrize("direct", [True, False])
@pytest.mark.parametrize("bend", [0, 1])
def test_prior_on_bins_follows_a_line_or_a_curve(direct, bend, monkeypatch):
    solve(monkeypatch, direct)
    rng = np.random.default_rng(0)
    X = rng.normal(size=(20_000, 3))
    y = rng.logistic(size=len(X)) < X[:, 0] + X[:, 1] / 2 + bend * (X[:, 2] ** 2 - 1)
    ours, theirs = (
        log_loss(y[500:], model.fit(X[:500], y[:500]).predict_proba(X[500:]))
        for model in (
            DistanceAssociation(shrinkage="auto", bins="auto"),
            LogisticRegression(),
        )
    )
    assert ours < (0.92 if bend else 1.015) * theirs


def test_only_an_ordered_categorical_borrows_from_its_neighbours():
    # One patient in the fourth of five grades, whose neighbours are at 70% and 90%.
    counts = [[90, 10], [70, 30], [30, 70], [1, 0], [10, 90]]
    risks = []
    for ordered in (True, False):
        grades = pd.DataFrame({"g": pd.Categorical(list("abcde"), ordered=ordered)})
        stored = ProfileTable(grades, [0, 1], counts).to_frame()
        model = DistanceAssociation(shrinkage=1000)
        model.fit_table(ProfileTable.from_frame(stored, "outcome", "count"))
        risks.append(model.predict_proba(grades)[3, 1])
    assert risks[1] < 0.5 < 0.65 < risks[0] < 0.9
