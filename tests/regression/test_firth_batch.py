"""Firth's intervals in a cohort so large that they come from a series, unsearched.

The disease and the exposures are rare, so the likelihood is still skewed: Wald's
intervals and p-values would fail these tests.
"""

from itertools import product

import numpy as np
import pandas as pd
import pytest
from firthmodels import FirthLogisticRegression
from numpy.testing import assert_allclose
from scipy import special, stats

from sklearn_da import DistanceAssociation
from sklearn_da.inspection import odds_ratios


@pytest.fixture(scope="module")
def fits():
    """Fit 4,096 profiles, in which each exposure has about 1,000 diseased patients."""
    X = np.array(list(product([0, 1], repeat=12)))
    patients = 100_000 * np.where(X, 0.2, 0.8).prod(axis=1) + 1
    effects = np.resize([0.04, -0.04, 0.03, -0.03], 12)
    risks = special.expit(X @ effects - 3)
    # Rounding the running total keeps the small counts of the rare profiles.
    diseased = np.diff(np.cumsum(patients * risks).round(), prepend=0)
    counts = np.r_[patients.round() - diseased, diseased]
    X, y = np.vstack([X, X]), np.repeat([0, 1], len(X))
    X, y, counts = X[counts > 0], y[counts > 0], counts[counts > 0]

    model = DistanceAssociation().fit(pd.DataFrame(X).add_prefix("x"), y, counts)
    peer = FirthLogisticRegression().fit(X, y, sample_weight=counts)
    return odds_ratios(model).dropna(), peer


def test_skewed_intervals_of_a_large_cohort_are_those_of_firthmodels(fits):
    table, peer = fits
    expected = peer.conf_int(method="pl")[:12]
    assert_allclose(np.log(table[["ci_low", "ci_high"]]), expected, atol=1e-4)


def test_skewed_pvalues_of_a_large_cohort_are_those_of_firthmodels(fits):
    table, peer = fits
    expected = stats.chi2.isf(peer.lrt().lrt_pvalues_[:12], 1)
    assert_allclose(stats.chi2.isf(table["p_value"], 1), expected, rtol=2e-3)
