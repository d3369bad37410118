import numpy as np
import pytest
from scipy.special import kl_div

from sklearn_da._regression.inference.lack_of_fit import expected_deviance


@pytest.mark.parametrize("n", [1, 2, 7, 32, 500])
@pytest.mark.parametrize("proba", [[0.5, 0.5], [0.99, 0.01], [0.7, 0.25, 0.05]])
def test_expected_deviance_is_that_of_simulated_profiles(n, proba):
    counts = np.random.default_rng(0).multinomial(n, proba, size=200_000)
    simulated = 2 * kl_div(counts, n * np.array(proba)).sum(axis=1).mean()
    found = expected_deviance(np.array([n]), np.reshape(proba, (1, -1, 1)))
    assert found == pytest.approx(simulated, rel=0.04)
