"""Results after imputation, against the maximum likelihood of the observed data.

With one predictor, missing at random, that likelihood is P(outcome) of all patients
times P(predictor | outcome) of the complete cases. Its answers have closed forms, and
any proper imputation gives them but for its Monte Carlo error.
"""

from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from scipy.special import expit, logit

from sklearn_da import DistanceAssociation
from sklearn_da._regression.inference.pooled_tests import StackedTest
from sklearn_da.inspection import adjusted_risks, compare_predictors, risk_curve

# Grades a, b and c, by healthy and diseased. Two patients in three have no grade.
RECORDED = np.array([[150, 70], [130, 100], [120, 130]])
UNRECORDED = np.array([950, 450])
SEEDS, Z = range(6), stats.norm.isf(0.025)


def imputed(analysis, seed):
    counts = np.vstack([RECORDED, UNRECORDED]).ravel()
    X = pd.DataFrame({"grade": np.repeat(["a", "b", "c", None], 2).repeat(counts)})
    y = np.tile([0, 1], 4).repeat(counts)
    return analysis(DistanceAssociation(random_state=seed).fit(X, y), missing="impute")


def test_pooled_statistic_is_the_likelihood_ratio_of_the_observed_data():
    # P(outcome) cancels, which leaves the G² of the complete cases. A completed table
    # has about three times as much.
    expected = stats.chi2_contingency(RECORDED, lambda_="log-likelihood").statistic
    found = [imputed(compare_predictors, seed)["statistic"].item() for seed in SEEDS]
    assert np.mean(found) == pytest.approx(expected, rel=0.35)


def test_stacked_test_is_chan_and_mengs_formula():
    def result(statistic):
        return SimpleNamespace(
            statistic=statistic, df=2, converged=True, inflation=lambda errors=0: 1.0
        )

    # With m = 5 and k = 2, r = 6 / 8 x (14 - 60 / 5) = 1.5. So F = 12 / (2 x 2.5), on
    # 2 and 8 (1 + 1 / 1.5)² degrees of freedom.
    test = StackedTest([result(each) for each in (9, 12, 14, 15, 20)], result(60))
    assert test.statistic == pytest.approx(4.8)
    assert test.pvalue() == pytest.approx(stats.f.sf(2.4, 2, 200 / 9))


def test_pooled_risks_and_their_errors_are_those_of_the_observed_data():
    # Bayes' rule, and the binomial variances of its three independent parts.
    complete = RECORDED.sum(axis=0)
    everyone = complete + UNRECORDED
    log_odds = np.log(RECORDED / complete * everyone) @ [-1, 1]
    errors = np.sqrt((1 / RECORDED - 1 / complete + 1 / everyone).sum(axis=1))

    tables = [imputed(adjusted_risks, seed) for seed in SEEDS]
    risk, low, high = logit([t[["risk", "ci_low", "ci_high"]] for t in tables]).T
    # The mean of 20 imputations strays by under 1 / sqrt(20) of a standard error. One
    # alone strays by 0.7, and its interval is only 0.7 times as wide as it should be.
    assert np.sqrt(np.mean(((risk.T - log_odds) / errors) ** 2)) < 0.35
    assert_allclose(np.mean((high - low).T / (2 * Z * errors)), 1, atol=0.2)


def test_pooled_risk_curve_is_that_of_the_observed_data():
    # The recorded values are the quantiles of N(0, 1) in the healthy and of N(1, 1) in
    # the diseased. So the log odds are value - 1/2, whatever the knots of the spline.
    values = stats.norm.ppf((np.arange(200) + 0.5) / 200)
    lacking = np.full(400, np.nan)
    X = pd.DataFrame({"marker": np.r_[values, lacking, values + 1, lacking]})
    y, at = np.repeat([0, 1], 600), np.array([-0.5, 0, 0.5, 1, 1.5])

    strays = []
    for seed in SEEDS:
        model = DistanceAssociation(bins="auto", random_state=seed).fit(X, y)
        curve = risk_curve(model, "marker", at, missing="impute")
        assert_allclose(curve["risk"], expit(at - 0.5), atol=0.1)
        risk, low, high = logit(curve[["risk", "ci_low", "ci_high"]].to_numpy()).T
        strays.append((risk - (at - 0.5)) / ((high - low) / (2 * Z)))
    # In its reported standard errors, the mean of 20 imputations strays by about 0.2,
    # and one alone by about 1.
    assert np.sqrt(np.mean(np.square(strays))) < 0.45
