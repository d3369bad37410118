"""The test that a crude odds ratio is the same in all subgroups."""

from itertools import product

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats

from sklearn_da import DistanceAssociation
from sklearn_da.inspection import odds_ratios


def confounded_in_men():
    """The drug does nothing, but among men it is the frail who take it."""
    rows = []
    for man, frail, drug, ill in product([0, 1], repeat=4):
        treated = 0.3 + 0.4 * frail if man else 0.5
        risk = 0.2 + 0.4 * frail
        share = (treated if drug else 1 - treated) * (risk if ill else 1 - risk)
        rows += [(man, frail, drug, ill)] * round(300 * share)
    return pd.DataFrame(rows, columns=["man", "frail", "drug", "ill"])


def equal_odds_ratios_pvalue(data, predictor):
    """Fit all two-way margins of the 2 x 2 x 2 table, by Deming and Stephan's steps."""
    counts = data.groupby(["man", predictor, "ill"]).size().to_numpy().reshape(2, 2, 2)
    fitted = np.ones(counts.shape)
    for axis in [0, 1, 2] * 200:
        fitted *= counts.sum(axis, keepdims=True) / fitted.sum(axis, keepdims=True)
    return stats.chi2.sf(2 * special.xlogy(counts, counts / fitted).sum(), 1)


def test_crude_interaction_p_is_that_of_the_table_without_the_other_predictors():
    data = confounded_in_men()
    model = DistanceAssociation().fit(data.drop(columns="ill"), data["ill"])
    crude, adjusted = (
        odds_ratios(model, adjusted=adjusted, by="man")["interaction_p"]
        for adjusted in (False, True)
    )
    for predictor in ("frail", "drug"):
        expected = equal_odds_ratios_pvalue(data, predictor)
        assert_allclose(crude.xs(predictor, level="predictor"), expected, atol=1e-4)
    # Given frailty, the drug's odds ratio is exactly 1 in both sexes.
    assert crude.xs("drug", level="predictor").max() < 0.01
    assert adjusted.min() == pytest.approx(1, abs=1e-3)
