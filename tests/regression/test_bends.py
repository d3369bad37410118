"""In a large cohort, what a curve cannot follow must not become a finding."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.special import expit

from sklearn_da import BinnedWarning, DistanceAssociation, SuspectDataWarning
from sklearn_da._core.study import study_of
from sklearn_da._regression.inspection import _for_tests
from sklearn_da.inspection import (
    compare_predictors,
    interaction_test,
    odds_ratios,
    risk_curve,
)
from sklearn_da.report import write_report
from tests.regression.test_predictors import deviance, restricted_cubic

# Expected counts are fractional.
pytestmark = pytest.mark.filterwarnings("ignore:The weights")
SHAPES = {
    "hinge": lambda z: 2 * np.maximum(-1.36 - z, 0),
    "U": lambda z: 0.5 * np.minimum(z**2, 7),
}


def expected_cohort(risks, chances, columns, n):
    """Return weighted rows without chance, so that any departure is a bias."""
    rows = [
        pd.DataFrame(columns).assign(
            drug=drug, y=y, n=n * (chances if drug else 1 - chances) * risk
        )
        for drug in (0, 1)
        for y, risk in enumerate(risks)
    ]
    data = pd.concat(rows)
    X = data.drop(columns=["y", "n"])
    return DistanceAssociation(bins="auto").fit(X, data["y"], data["n"])


def bent(shape, stages=False):
    z = stats.norm.ppf((np.arange(500) + 0.5) / 500)
    effect = SHAPES[shape](z)
    above = expit(effect - np.c_[[1.0, 2.3] if stages else [2.3]])
    risks = -np.diff(above, axis=0, prepend=1, append=0)
    return expected_cohort(risks, expit(1.3 * effect - 2), {"z": z}, 400)


@pytest.mark.parametrize("stages", [False, True])
@pytest.mark.parametrize("shape", SHAPES)
def test_idle_drug_that_follows_a_bend_has_no_effect(shape, stages):
    model = bent(shape, stages)
    assert odds_ratios(model, ordinal=stages)["p_value"].iloc[-1] > 0.5
    within = odds_ratios(model, ordinal=stages, by="z").dropna()
    assert (within["p_value"] > 0.5).all()
    assert (within["interaction_p"] > 0.9).all()


@pytest.mark.parametrize("shape", SHAPES)
def test_band_of_a_bent_curve_holds_the_true_risks(shape):
    at = np.array([-2, -1, 0, 1, 2])
    band, truth = risk_curve(bent(shape), "z", at), expit(SHAPES[shape](at) - 2.3)
    assert ((band["ci_low"] < truth) & (truth < band["ci_high"])).all()


def test_bend_in_a_score_of_few_values_is_followed():
    score = np.arange(12)
    truth = expit(1.5 * np.maximum(score - 8, 0) - 2)
    model = expected_cohort([1 - truth, truth], truth, {"score": score}, 2000)
    band = risk_curve(model, "score", score)
    assert ((band["ci_low"] < truth) & (truth < band["ci_high"])).all()


def test_stray_codes_do_little_harm_and_the_curve_says_where_it_ends():
    rng = np.random.RandomState(0)
    age = rng.normal(60, 12, 5000).round()
    ill = rng.rand(5000) < expit((age - 60) / 12 - 1.5)
    age[:5], age[5:8] = 999, -99
    with pytest.warns(SuspectDataWarning):
        model = DistanceAssociation(bins="auto").fit(pd.DataFrame({"x": age}), ill)
    risks = risk_curve(model, "x", [48, 60, 84])["risk"]
    assert risks.tolist() == pytest.approx(expit([-2.5, -1.5, 0.5]), abs=0.04)
    with pytest.warns(BinnedWarning, match="far-out values of 'x' as one"):
        assert risk_curve(model, "x", [200, 999])["risk"].nunique() == 1


@pytest.mark.parametrize("first_chunk", [20_000, 1_000])
def test_long_tail_counts_in_full_whatever_the_cuts(first_chunk):
    rng, n = np.random.RandomState(0), 20_000
    low = (rng.rand(n) < 0.1) & (np.arange(n) >= 1_000)
    spo2 = np.where(low, 94 - rng.gamma(1.5, 5, n), rng.normal(97.5, 1.5, n)).round()
    drug, ill = rng.rand(2, n) < expit(0.2 * (100 - spo2) - [[3], [4]])
    X, model = (
        pd.DataFrame({"spo2": spo2, "drug": drug}),
        DistanceAssociation(bins="auto"),
    )
    for rows in np.split(np.arange(n), range(first_chunk, n, n)):
        model.partial_fit(X.iloc[rows], ill[rows])
    row = odds_ratios(model).iloc[-1]
    assert row["ci_low"] < 1 < row["ci_high"]
    risks = risk_curve(model, "spo2", [72, 80, 88])["risk"]
    assert risks.tolist() == pytest.approx(expit([1.6, 0, -1.6]), abs=0.06)


def test_measurement_is_tested_on_the_knots_that_the_outcome_did_not_choose(tmp_path):
    rng = np.random.RandomState(0)
    z, man = rng.normal(size=5000), rng.rand(5000) < 0.5
    ill = rng.rand(5000) < expit(SHAPES["hinge"](z) - 2)
    model = DistanceAssociation(bins="auto").fit(
        pd.DataFrame({"z": z, "man": man}), ill
    )
    knots = pd.Series(z).groupby(np.digitize(z, model.bins_["z"])).mean().to_numpy()
    rise = deviance([man], ill) - deviance([man, restricted_cubic(z, knots)], ill)
    assert compare_predictors(model).iloc[0, :2].tolist() == [pytest.approx(rise), 3]
    assert len(odds_ratios(model)) == 6  # The further knots get no rows.
    assert "knots were added" in write_report(model, tmp_path / "r.html").read_text()


@pytest.mark.parametrize(("product", "is_found"), [(0, False), (0.15, True)])
def test_two_strong_measurements_interact_only_if_they_do(product, is_found):
    points = stats.norm.ppf((np.arange(50) + 0.5) / 50)
    a, noise = (grid.ravel() for grid in np.meshgrid(points, points))
    b = 0.6 * a + 0.8 * noise
    risk = expit(1.5 * a + b + product * a * b - 1.5)
    model = expected_cohort([1 - risk, risk], expit(a), {"a": a, "b": b}, 2000)
    pvalue = interaction_test(model).pvalue
    assert pvalue < 1e-6 if is_found else pvalue > 0.5


def test_interaction_with_a_measurement_is_that_of_its_bins_given_their_steps():
    rng, n = np.random.RandomState(0), 900
    age, drug = rng.randint(40, 81, n), rng.randint(2, size=n)
    ill = rng.logistic(size=n) < 0.7 * drug + 2 * (age >= 60) - 1.5
    X = pd.DataFrame({"age": age, "drug": drug})
    model = DistanceAssociation(bins="auto").fit(X, ill)
    bins = np.digitize(age, model.bins_["age"])
    steps, knots = np.eye(4)[bins, 1:], X["age"].groupby(bins).mean().to_numpy()
    null = [restricted_cubic(age, knots), steps, drug]
    rise = deviance(null, ill) - deviance([*null, steps * drug[:, None]], ill)
    found = odds_ratios(model, by="age")["interaction_p"].iloc[0]
    assert found == pytest.approx(stats.chi2.sf(rise, 3), rel=1e-4)


def test_one_far_case_at_the_safe_end_adds_no_knots():
    rng = np.random.RandomState(0)
    z = rng.normal(size=1200).clip(-2.5, 2.5)
    ill = rng.logistic(size=1200) < z - 1.3
    z[0], ill[0] = -5, True
    model = DistanceAssociation(bins="auto").fit(z[:, None], ill)
    assert not _for_tests(study_of(model), "category").record.n_knots


def test_straight_lines_seldom_get_further_knots():
    rng, n_bent = np.random.RandomState(0), 0
    for _ in range(12):
        X = rng.normal(size=(3000, 10))
        model = DistanceAssociation(bins="auto").fit(
            X, rng.logistic(size=3000) < X[:, 0]
        )
        n_bent += len(_for_tests(study_of(model), "category").record.n_knots)
    assert n_bent <= 6
