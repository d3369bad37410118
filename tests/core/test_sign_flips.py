"""The score bootstrap, when the clusters are too many to flip in every way."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import special

from sklearn_da import DistanceAssociation
from sklearn_da.inspection import compare_predictors

SIZES = [900, 250, 150, 100, 80, 60, 50, 40, 40, 30, 30, 30, 20, 20, 20, 20, 20, 20]


@pytest.mark.parametrize("odds_ratio", [1, 1.3, 2])
@pytest.mark.parametrize("n_clusters", [14, 18])
def test_random_flips_give_the_pvalue_of_all_flips(n_clusters, odds_ratio):
    rng = np.random.default_rng(4)
    cluster = np.arange(n_clusters).repeat(SIZES[:n_clusters])
    x = rng.random(len(cluster)) < 0.4
    log_odds = np.log(odds_ratio) * x + rng.normal(-1, 0.6, n_clusters)[cluster]
    y = rng.random(len(cluster)) < special.expit(log_odds)

    scores, totals = np.bincount(cluster, (x - x.mean()) * (y - y.mean())), np.zeros(1)
    for score in scores:
        totals = np.r_[totals + score, totals - score]
    expected = np.mean(np.abs(totals) >= abs(scores.sum()) - 1e-9)

    model = DistanceAssociation().fit(pd.DataFrame({"exposed": x}), y, groups=cluster)
    row, test = compare_predictors(model).iloc[0], model.independence_test()
    assert (row["method"], test.method) == ("sign_flips", "sign_flips")
    # The Monte Carlo error of 4,096 flips, one of which is the observed signs.
    error = np.sqrt(expected * (1 - expected) / 4096)
    assert_allclose([row["p_value"], test.pvalue], expected, atol=4 * error + 1 / 4096)
