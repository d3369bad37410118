import numpy as np
import pandas as pd
import pytest
from scipy.special import kl_div

from sklearn_da import DistanceAssociation
from sklearn_da._regression.inference.lack_of_fit import expected_deviance
from sklearn_da.inspection import interaction_test


@pytest.mark.parametrize("n", [1, 2, 7, 32, 500])
@pytest.mark.parametrize("proba", [[0.5, 0.5], [0.99, 0.01], [0.7, 0.25, 0.05]])
def test_expected_deviance_is_that_of_simulated_profiles(n, proba):
    counts = np.random.default_rng(0).multinomial(n, proba, size=200_000)
    simulated = 2 * kl_div(counts, n * np.array(proba)).sum(axis=1).mean()
    found = expected_deviance(np.array([n]), np.reshape(proba, (1, -1, 1)))
    assert found == pytest.approx(simulated, rel=0.04)


@pytest.mark.filterwarnings("ignore::sklearn_da.DistanceAssociationWarning")
def test_clusters_whose_fit_leaves_only_rounding_show_no_interaction():
    rng = np.random.default_rng(67)
    X = pd.DataFrame({"x": rng.normal(size=25), "a": rng.integers(0, 2, 25)})
    X["c"], X["o"] = rng.choice(list("ABCD"), 25), rng.choice(list("lmh"), 25)
    y = rng.logistic(size=25) < X["x"]
    model = DistanceAssociation(bins="auto").fit(X, y, groups=np.arange(25) % 8)
    test = interaction_test(model)
    assert np.isfinite(test.df)
    assert test.pvalue == pytest.approx(1)
