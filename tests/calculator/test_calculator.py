import pickle
import re
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pandas.testing import assert_frame_equal
from scipy import stats
from scipy.special import expit, logit
from sklearn.calibration import CalibrationDisplay
from sklearn.exceptions import NotFittedError
from sklearn.metrics import RocCurveDisplay, get_scorer, roc_auc_score
from sklearn.pipeline import make_pipeline

from sklearn_da import (
    DistanceAssociation,
    DistanceAssociationWarning,
    LeftOutWarning,
    RiskCalculator,
    RiskStrata,
    SuspectDataWarning,
    TwinSpellingWarning,
    UnseenLevelWarning,
)
from sklearn_da._map.prior import ridge_logistic
from sklearn_da.validation import performance
from tests.calculator.cohort import cohort, fields, shrunk

STORED = Path(__file__).parents[1] / "stored"
publish = RiskCalculator.from_estimator


@pytest.mark.parametrize("pos_label", ["yes", "no"])
def test_with_every_profile_it_predicts_as_the_model(pos_label):
    X, y = cohort(rare=False)
    model = shrunk(X, y, shrinkage=3, pos_label=pos_label)
    calculator, new = publish(model, min_patients=1), cohort(300, 1, rare=False)[0]
    for rows in (X, new):
        proba = model.predict_proba(rows)
        assert_allclose(calculator.predict_proba(rows), proba, rtol=1e-9)
        assert_array_equal(calculator.predict(rows), model.predict(rows))
    assert_allclose(calculator.risks(new)["risk"], proba[:, int(pos_label == "yes")])
    assert_array_equal(calculator.feature_names_in_, X.columns)


def test_only_large_profiles_keep_their_own_risk():
    X = pd.DataFrame({"a": np.repeat(["p", "q", "r"], [19, 20, 200])})
    y = np.r_[np.arange(19) < 15, np.arange(20) < 2, np.arange(200) < 80]
    calculator, each = publish(shrunk(X, y, shrinkage=10)), X.iloc[[0, 19, 39]]
    parts = calculator.explain(each)
    prior = expit(parts["baseline"] + parts["a"]).to_numpy()
    expected = [prior[0], (2 + 10 * prior[1]) / 30, (80 + 10 * prior[2]) / 210]
    assert_allclose(calculator.risks(each)["risk"], expected)
    assert parts["profile"].iloc[0] == 0


def test_new_records_are_read_by_the_model_s_rules():
    X, y = cohort(rare=False)
    model = shrunk(X, y, bins={"age": [50, 65, 150], "crp": 4})
    calculator = publish(model, min_patients=1)
    odd = X[:4].assign(ward=[" north", "East", "", "SÜD"], nodes=["1", 9, 2.0, None])
    odd["age"] = [50, "65", 160, np.nan]
    found = []
    for predictor in (model, calculator):
        with pytest.warns((UnseenLevelWarning, TwinSpellingWarning)) as caught:
            found.append(predictor.predict_proba(odd))
        assert "'>=150', never seen" in " ".join(str(w.message) for w in caught)
    assert_allclose(*found)
    polars = pl.from_pandas(X)
    assert_allclose(calculator.predict_proba(polars), model.predict_proba(X))


def test_it_refuses_what_the_model_refuses_but_not_a_profile_that_it_forgot():
    X, y = cohort(rare=False)
    X = X[["age", "nodes"]]
    model = shrunk(X, y, handle_unknown="error", handle_missing="error")
    calculator = pickle.loads(pickle.dumps(publish(model)))
    assert len(calculator.predict(X)) == len(X)
    with pytest.raises(ValueError, match="never seen"):
        calculator.predict(X.assign(nodes=9))
    with pytest.raises(ValueError, match="'age' is missing"):
        calculator.predict(X.assign(age=np.nan))


def test_no_patient_is_in_the_pickle_the_json_or_the_page(fitted, tmp_path):
    X, _, model, _ = fitted
    calculator = publish(model, value_labels={"nodes": {7: "Secret", 0: "None at all"}})
    texts = [repr(vars(calculator)), pickle.dumps(calculator).decode("latin-1")]
    texts += [calculator.to_json(tmp_path / "a").read_text()]
    texts += [calculator.to_html(tmp_path / "b").read_text(encoding="utf-8")]
    values = {v for v in X[["age", "crp"]].to_numpy().ravel() if round(v, 3) != v}
    for text in texts:
        assert "None at all" in text
        assert not re.search("Leprosy|Secret", text)
        assert not values & set(map(float, re.findall(r"\d+\.\d+", text)))
    age, _, nodes, *_ = fields(calculator, tmp_path)["predictors"]
    assert nodes["levels"] == [0, 1, 2, 3]
    assert all(end % 5 == 0 for end in age["range"])


def test_rare_level_is_an_unseen_one(fitted):
    X, _, _, calculator = fitted
    with pytest.warns(UnseenLevelWarning, match="under 5 patients"):
        table = calculator.risks(X[:6])
    with pytest.warns(UnseenLevelWarning, match="other predictors imply"):
        assert_frame_equal(table[:4], calculator.risks(X[:4].assign(ward="Elsewhere")))
    assert_frame_equal(table[4:], calculator.risks(X[4:6].assign(nodes=3)))


def test_moments_do_not_give_away_the_patient_of_a_level_that_is_left_out(tmp_path):
    X, y = cohort(rare=False)
    X.loc[0, "ward"] = "Leprosy unit"
    found = fields(publish(shrunk(X[["ward", "age"]], y)), tmp_path)["moments"]
    # The last entry is the age's score, and entries 1 to 4 are the wards' indicators.
    # Had one patient no ward, their covariances would add up to that patient's age.
    assert sum(found["mean"][1:5]) == pytest.approx(1)
    assert sum(found["covariance"][-1][1:5]) == pytest.approx(0, abs=1e-12)


def test_unknown_value_widens_the_interval_to_hold_the_patient_s_own_risk():
    X, y = cohort(3000, rare=False)
    calculator, new = publish(shrunk(X, y)), cohort(1000, 1, rare=False)[0]
    known = calculator.risks(new)
    with pytest.warns((UnseenLevelWarning, SuspectDataWarning)):
        unknown = calculator.risks(new.assign(age=np.nan))
    widths = [logit(t["ci_high"]) - logit(t["ci_low"]) for t in (known, unknown)]
    assert (widths[1] > widths[0]).all()
    truth = expit((new["age"] - 60) / 15 + 0.4 * new["nodes"] * new["smoker"] - 1)
    assert 0.92 < truth.between(unknown["ci_low"], unknown["ci_high"]).mean() < 0.99


def test_range_is_never_a_patient_s_extreme_and_ignores_a_few_far_ones(tmp_path):
    age = np.r_[20, np.arange(300) % 60 + 25, 90]
    X = pd.DataFrame({"age": age, "dose": np.r_[age[:-2], 160, 170]})
    found = fields(publish(shrunk(X, np.arange(302) % 3 == 0)), tmp_path)["predictors"]
    assert [p["range"] for p in found] == [[15, 85], [15, 85]]


def test_rare_bin_is_unseen_if_given_and_joined_if_chosen(tmp_path):
    X = pd.DataFrame({"age": np.r_[np.linspace(20, 80, 100), 101, 103]})
    model = shrunk(X, np.arange(102) % 3 == 0, bins={"age": [40, 60, 90, 102]})
    calculator = publish(model)
    levels = fields(calculator, tmp_path)["predictors"][0]["levels"]
    assert levels == ["<40", "40 to <60", "60 to <90"]
    with pytest.warns(UnseenLevelWarning, match="nearest"):
        proba = calculator.predict_proba(pd.DataFrame({"age": [70, 103]}))
    assert_array_equal(*proba)
    X, y = cohort(40, rare=False)
    cuts = fields(publish(shrunk(X[["age"]], y)), tmp_path)["predictors"][0]["cuts"]
    assert np.bincount(np.digitize(X["age"], cuts)).min() >= 5


@pytest.mark.filterwarnings("ignore::sklearn_da.ManyLevelsWarning")
@pytest.mark.filterwarnings("ignore::sklearn_da.UnseenLevelWarning")
def test_column_of_only_rare_levels_warns_and_has_no_effect(tmp_path):
    X, y = cohort(60, rare=False)
    X = X[["smoker"]].assign(name=[f"Patient {k}" for k in range(60)])
    with pytest.warns(LeftOutWarning, match="100% of the patients.*'name'"):
        calculator = publish(shrunk(X, y))
    assert "Patient 1" not in calculator.to_html(tmp_path / "a").read_text("utf-8")
    assert np.isfinite(calculator.risks(X)).all(axis=None)


def test_size_does_not_grow_with_the_patients():
    rng, sizes = np.random.RandomState(0), []
    for n in (1_500, 15_000):
        X = pd.DataFrame(rng.normal(size=(n, 5)))
        X[[5, 6, 7, 8, 9]] = rng.randint([2, 3, 4, 5, 6], size=(n, 5))
        sizes.append(len(pickle.dumps(publish(shrunk(X, rng.logistic(size=n) < X[0])))))
    assert sizes[1] < 1.3 * sizes[0] < 400_000


@pytest.mark.filterwarnings("ignore::sklearn_da.UnseenLevelWarning")
def test_explanation_adds_up_and_is_centred_on_the_training_patients(fitted):
    X, _, _, calculator = fitted
    parts = calculator.explain(X.set_axis(X.index + 100))
    assert list(parts) == ["baseline", *X, "profile"]
    assert parts.index[0] == 100
    assert_allclose(parts.sum(axis=1), logit(calculator.predict_proba(X)[:, 1]))
    assert_allclose(parts[list(X)].mean(), 0, atol=1e-12)
    assert parts["age"].corr(X["age"].set_axis(parts.index)) > 0.9


def test_two_way_term_is_shared_equally():
    rng = np.random.RandomState(0)
    X = pd.DataFrame(rng.randint(2, size=(2000, 2)), columns=["baseline", "b"])
    y = rng.logistic(size=2000) < 2 * X.prod(axis=1)
    cells = X.drop_duplicates().sort_values(["baseline", "b"])
    parts = publish(shrunk(X, y), min_patients=9999).explain(cells)
    contrast = np.array([1, -1, -1, 1]) @ parts
    assert contrast["b"] > 0.5
    assert_allclose(contrast["baseline (predictor)"], contrast["b"])


def test_interval_is_laplace_s_for_the_ridge_regression(monkeypatch):
    # With so many effects "seen", the variances stay at these values.
    priors = {kind: (0.5 if kind == 0 else 0.05, 1e12) for kind in range(4)}
    monkeypatch.setattr(ridge_logistic, "_PRIORS", priors)
    rng = np.random.RandomState(0)
    X = pd.DataFrame(rng.randint([2, 3], size=(150, 2)), columns=["a", "b"]).astype(str)
    model = shrunk(X, rng.rand(150) < 0.3, shrinkage=1e9, alpha=0.1)
    table = publish(model).risks(X)
    cells = pd.get_dummies(X.assign(pair=X["a"] + X["b"]), dtype=float)
    design, risk = np.c_[np.ones(150), cells], table["risk"].to_numpy()
    penalty = np.diag(np.repeat([0, 1 / 1.0, 1 / 0.1], [1, 5, 6]))
    covariance = np.linalg.inv(design.T * risk * (1 - risk) @ design + penalty)
    errors = np.sqrt((design @ covariance * design).sum(axis=1))
    assert_allclose(logit(table["ci_high"]) - logit(risk), 1.6449 * errors, rtol=0.01)
    assert_allclose(logit(risk) - logit(table["ci_low"]), 1.6449 * errors, rtol=0.01)


def test_large_profile_with_a_weak_prior_gets_wilson_s_interval():
    X = pd.DataFrame({"a": np.repeat(["p", "q"], 400)})
    y = np.r_[np.arange(400) < 30, np.arange(400) < 200]
    table = publish(shrunk(X, y, shrinkage=0.01)).risks(X[:1])
    expected = stats.binomtest(30, 400).proportion_ci(method="wilson")
    assert_allclose(table[["ci_low", "ci_high"]].iloc[0], expected, rtol=1e-3)


@pytest.mark.parametrize("design", ["groups", "survey_weight"])
def test_design_gets_risks_and_no_interval(design):
    X, y = cohort(rare=False)
    model = DistanceAssociation(shrinkage="auto", bins="auto")
    model.fit(X, y, **{design: np.arange(len(X)) % 30 + 1})
    with pytest.warns(DistanceAssociationWarning, match="no intervals"):
        table = publish(model, min_patients=1).risks(X)
    assert_allclose(table["risk"], model.predict_proba(X)[:, 1])
    assert table[["ci_low", "ci_high"]].isna().all(axis=None)


def test_another_hospital_can_validate_it(fitted):
    calculator, (X, y) = fitted[-1], cohort(400, 2, rare=False)
    risk = calculator.risks(X)["risk"]
    area = roc_auc_score(y == "yes", risk)
    assert get_scorer("roc_auc")(calculator, X, y) == area
    assert calculator.score(X, y) == np.mean((risk > 0.5) == (y == "yes"))
    assert_allclose(performance(y, risk).loc["auc", "estimate"], area)
    assert_allclose(RocCurveDisplay.from_estimator(calculator, X, y).roc_auc, area)
    assert_allclose(
        CalibrationDisplay.from_estimator(
            calculator, X, y, n_bins=5, strategy="uniform"
        ).y_prob,
        risk,
    )
    plt.close("all")
    with pytest.raises(TypeError, match="never fitted"):
        calculator.fit(X, y)


def test_models_that_cannot_be_published_are_refused_with_the_remedy(coronary):
    X, y = coronary
    stages = np.arange(len(X)) % 3
    for model, remedy in [
        (DistanceAssociation().fit(X, y), "shrinkage='auto'"),
        (shrunk(X, stages), "two classes"),
        (shrunk(X, stages, n_components=1), "two classes"),
        (RiskStrata().fit(X, y), "needs a DistanceAssociation"),
        (make_pipeline(shrunk(X, y)), "raw records"),
        (DistanceAssociation(), "not fitted"),
    ]:
        with pytest.raises(ValueError, match=remedy):
            publish(model)
    with pytest.raises(NotFittedError, match="from_estimator"):
        RiskCalculator().predict(X)
