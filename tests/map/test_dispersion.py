"""Weights and repeated rows must not make a model learn its patients by heart."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.special import expit
from sklearn.utils.class_weight import compute_sample_weight

from sklearn_da import DistanceAssociation
from sklearn_da._map.prior.dispersion import small_rows


def new():
    return DistanceAssociation(shrinkage="auto", bins="auto")


def cohort(n, intercept, kind, seed=0):
    """Return the predictors, the outcomes and the true log odds."""
    rng = np.random.RandomState(seed)
    X = pd.DataFrame(rng.normal(size=(n, 4)))
    if kind == "categories":
        X = pd.DataFrame(rng.randint([2, 2, 3, 3, 4], size=(n, 5)))
    log_odds = (intercept + 0.8 * X[0] + 0.5 * X[1]).to_numpy()
    return X, rng.rand(n) < expit(log_odds), log_odds


def excess_loss(model, X, log_odds):
    """The expected log loss, over that of the true risks."""
    truth = expit(np.column_stack([-log_odds, log_odds]))
    return (truth * model.predict_log_proba(X)).sum() / (truth * np.log(truth)).sum()


@pytest.mark.parametrize("kind", ["measurements", "categories"])
@pytest.mark.parametrize("factor", [None, 5, 25])
def test_weights_of_a_rare_class_only_shift_the_log_odds(kind, factor):
    X, y, log_odds = cohort(4000, -4.2, kind)
    weights = np.where(y, factor, 1) if factor else compute_sample_weight("balanced", y)
    shift = np.log(weights.max() / weights.min())
    assert excess_loss(new().fit(X, y, weights), X, log_odds + shift) < 1.03


DRAWS = {
    "bootstrap": lambda rng, n: {"sample_weight": rng.poisson(1, n)},
    "ten rows twice": lambda rng, n: {"sample_weight": 1 + (np.arange(n) < 10)},
    "inverse probabilities": lambda rng, n: {
        "sample_weight": 1 / rng.uniform(0.1, 1, n)
    },
    "thousands": lambda rng, n: {"sample_weight": rng.randint(200, 3000, n)},
    "survey": lambda rng, n: {"survey_weight": rng.lognormal(0, 0.8, n)},
}


@pytest.mark.filterwarnings("ignore::sklearn_da.WeightWarning")
@pytest.mark.parametrize("draw", DRAWS)
def test_weights_that_ignore_the_outcome_leave_the_risks_near_the_truth(draw):
    X, y, log_odds = cohort(1500, -1, "measurements")
    model = new().fit(X, y, **DRAWS[draw](np.random.RandomState(1), len(y)))
    assert model.shrinkage_ >= 10_000
    assert excess_loss(model, X, log_odds) < 1.025


def test_weight_equals_repeating_a_row():
    X, y, _ = cohort(300, -1, "measurements")
    weights = np.random.RandomState(1).poisson(1.5, 300)
    rows = np.arange(300).repeat(weights)
    fits = new().fit(X, y, weights), new().fit(X.iloc[rows], y[rows])
    assert_allclose(*(fit.predict_proba(X) for fit in fits), rtol=1e-9)


@pytest.mark.filterwarnings("ignore::sklearn_da.FewUnitsWarning")
def test_visits_whose_values_differ_count_as_their_patient():
    X, y, log_odds = cohort(200, -0.5, "measurements")
    rows = np.arange(200).repeat(10)
    visits = X.iloc[rows] + np.random.RandomState(1).normal(0, 0.05, (2000, 4))
    once = excess_loss(new().fit(X, y), X, log_odds)
    grouped = excess_loss(new().fit(visits, y[rows], groups=rows), X, log_odds)
    assert grouped < once + 0.01 < excess_loss(new().fit(visits, y[rows]), X, log_odds)


def test_differences_between_a_few_hospitals_do_not_flatten_the_effects():
    X, _, log_odds = cohort(3000, -1, "measurements")
    hospital, rng = np.arange(3000) % 10, np.random.RandomState(1)
    y = rng.rand(3000) < expit(log_odds + rng.normal(size=10)[hospital])
    fits = new().fit(X, y), new().fit(X, y, groups=hospital)
    assert_allclose(*(fit.predict_proba(X).std(axis=0) for fit in fits), rtol=0.05)


@pytest.mark.parametrize("share", [0.5, 0.25])
@pytest.mark.parametrize("draw", [None, "bootstrap", "inverse probabilities", "survey"])
def test_large_profiles_keep_an_effect_of_three_predictors(share, draw):
    rng = np.random.RandomState(0)
    X = pd.DataFrame(rng.rand(12_000, 6) < share)
    truth = np.where(X[[0, 1, 2]].sum(axis=1) % 2, 0.5, 0.2)
    y, weights = rng.rand(12_000) < truth, DRAWS[draw](rng, 12_000) if draw else {}
    risks = new().fit(X, y, **weights).predict_proba(X)[:, 1]
    assert (
        np.abs(risks - truth).mean() < 0.04
    )  # Without that effect it is 0.12 or more.


def test_many_single_patients_do_not_make_large_rows_pass_for_weights():
    counts = np.array([[1, 0]] * 30 + [[30, 20]] * 10)
    assert small_rows(counts).tolist() == [True] * 30 + [False] * 10
