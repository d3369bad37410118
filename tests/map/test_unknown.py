"""A value that is not known gets the risk that the other predictors imply."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.special import expit, softmax

from sklearn_da import DistanceAssociation, UnseenLevelWarning

pytestmark = pytest.mark.filterwarnings("ignore::sklearn_da.SuspectDataWarning")


def predict(model, X):
    with pytest.warns(UnseenLevelWarning, match="that their other predictors imply"):
        return model.predict_proba(X)


@pytest.mark.parametrize("shrinkage", [None, "auto"])
@pytest.mark.parametrize("unknown", [None, "unheard of"])
def test_unknown_level_gets_the_mean_risk_of_patients_who_are_otherwise_alike(
    shrinkage, unknown
):
    rng = np.random.RandomState(0)
    old = rng.rand(20_000) < 0.5
    coma = rng.rand(20_000) < np.where(old, 0.3, 0.05)
    y = rng.rand(20_000) < expit(-1.5 + 0.5 * old + 1.5 * coma)
    X = pd.DataFrame({"old": old, "coma": np.where(coma, "yes", "no")})
    model = DistanceAssociation(shrinkage=shrinkage).fit(X, y)
    found = predict(model, pd.DataFrame({"old": [False, True], "coma": unknown}))
    assert_allclose(found[:, 1], [y[~old].mean(), y[old].mean()], atol=0.012)


@pytest.mark.parametrize("n_classes", [2, 3])
def test_unknown_measurement_gets_the_integral_over_its_conditional_normal(n_classes):
    def truth(a, b):
        scores = [0 * b, a + b + 0.5 * a * b - 1, -b - 0.5][:n_classes]
        return softmax(np.column_stack(scores), axis=1)

    rng = np.random.RandomState(0)
    a, noise = rng.normal(size=(2, 20_000))
    X = pd.DataFrame({"a": a, "b": 0.6 * a + 0.8 * noise})
    y = (rng.rand(20_000, 1) > truth(a, X["b"]).cumsum(axis=1)).sum(axis=1)
    model = DistanceAssociation(shrinkage="auto", bins="auto").fit(X, y)
    values = [-1.5, 0, 1.5]
    expected = [truth(a, 0.6 * a + 0.8 * noise).mean(axis=0) for a in values]
    found = predict(model, pd.DataFrame({"a": values, "b": np.nan}))
    assert_allclose(found, expected, atol=0.02)
    blank = predict(model, pd.DataFrame({"a": [np.nan], "b": np.nan}))
    assert_allclose(blank[0], np.bincount(y) / len(y), atol=0.04)


def test_patient_s_risk_does_not_depend_on_who_else_is_in_the_batch():
    rng = np.random.RandomState(0)
    X = pd.DataFrame(rng.normal(size=(300, 4)))
    model = DistanceAssociation(shrinkage="auto", bins="auto")
    model.fit(X, rng.logistic(size=300) < X.sum(axis=1))
    new = X[:12].mask(
        np.eye(4, dtype=bool)[np.arange(12) % 4] | (rng.rand(12, 4) < 0.2)
    )
    alone = [predict(model, new[k : k + 1])[0] for k in range(12)]
    assert_allclose(predict(model, new), alone)
