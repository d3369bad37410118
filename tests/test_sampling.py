"""No public analysis forgets how the patients were sampled."""

import warnings

import numpy as np
import pandas as pd
import pytest

from sklearn_da import SparseTableWarning, WeightWarning
from tests import analyses

ANALYSES = analyses.find()


def cohort(n=1200):
    rng = np.random.default_rng(0)
    X = pd.DataFrame(rng.integers(2, size=(n, 3)), columns=["scan", "ecg", "old"])
    return X, (rng.logistic(size=n) < X @ [1.5, 0.5, 0.5] - 1.2).to_numpy()


def test_the_search_finds_functions_methods_properties_and_displays():
    assert set(ANALYSES) > {
        "odds_ratios",
        "heterogeneity",
        "write_report",
        "PairwiseDisplay",
        "DistanceAssociation.compare_profiles",
        "RiskStrata.splits_",
    }


@pytest.mark.parametrize("name", ANALYSES)
def test_fractional_weights_are_pointed_out(name, tmp_path):
    estimator, call = ANALYSES[name]
    model = estimator().fit(*cohort(), np.full(1200, 0.9001))
    with warnings.catch_warnings(record=True, action="always") as caught:
        text = analyses.words(call(model, tmp_path))
    if text is None:
        assert {w.category for w in caught} & {WeightWarning, SparseTableWarning}
    else:
        assert "The weights are fractional" in text
