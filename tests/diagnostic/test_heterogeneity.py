from itertools import product

import numpy as np
import pytest
from scipy import stats

from sklearn_da._diagnostic.pooled_odds import bootstrap_pvalue, tarone_statistic


def test_bootstrap_approaches_the_pvalue_enumerated_at_the_pooled_ratio():
    tables = np.array([[14, 0, 0, 14], [4, 1, 1, 4], [12, 0, 1, 12]], float).T
    a, b, c, d = tables.astype(int)
    n = a + b + c + d
    ratio = (a * d / n).sum() / (b * c / n).sum()
    drawn = np.array(list(product(*(range(size + 1) for size in a + b))))
    chance = stats.nchypergeom_fisher.pmf(drawn, n, a + b, a + c, ratio).prod(axis=1)
    every = np.array([drawn, a + b - drawn, a + c - drawn, d - a + drawn], float)
    calm = tarone_statistic(every) < tarone_statistic(tables) - 1e-9
    found = [
        bootstrap_pvalue(tables, ratio, 0.05, np.random.default_rng(seed))
        for seed in range(10)
    ]
    assert np.mean(found) == pytest.approx(chance[~calm].sum(), rel=0.06)
