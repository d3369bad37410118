import pytest

from sklearn_da import RiskCalculator
from tests.calculator.cohort import cohort, shrunk


@pytest.fixture(scope="module")
def fitted():
    X, y = cohort()
    model = shrunk(X, y)
    return X, y, model, RiskCalculator.from_estimator(model)
