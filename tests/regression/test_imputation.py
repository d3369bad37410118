"""Imputation keeps what the analysis looks for, and makes nothing up."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from scipy.special import expit, softmax

from sklearn_da import (
    AliasedWarning,
    DistanceAssociation,
    MissingValuesWarning,
    ProfileTable,
)
from sklearn_da._core.study import study_of
from sklearn_da._regression import missing
from sklearn_da._regression.imputation import odds_ratio_model
from sklearn_da._regression.plan import make_plan
from sklearn_da._regression.regression import Regression
from sklearn_da.inspection import (
    adjusted_risks,
    compare_predictors,
    odds_ratios,
    risk_curve,
)
from tests.analyses import words
from tests.helpers import unpenalised_logistic


def fit(X, y, **design):
    return DistanceAssociation(bins="auto").fit(X, y, **design)


def shifts(found, expected):
    """Return how far some odds ratios are from others, in standard errors."""
    errors = np.log(found["ci_high"] / found["ci_low"]) / (2 * 1.96)
    return (
        (np.log(found["odds_ratio"] / expected["odds_ratio"]) / errors).dropna().abs()
    )


def test_model_of_a_category_is_the_multinomial_logistic_regression(monkeypatch):
    monkeypatch.setattr(odds_ratio_model, "_TOLERANCE", 1e-12)
    monkeypatch.setattr(odds_ratio_model, "LIGHT_RIDGE", 1e-9)
    rng = np.random.RandomState(0)
    z, weights = rng.normal(size=(500, 2)), rng.gamma(1, size=500)
    cells = (z @ [[0, 1, -1], [0, 0.5, 1]] + rng.gumbel(size=(500, 3))).argmax(axis=1)
    model = odds_ratio_model.OddsRatioModel(cells, np.eye(3)[:, 1:], 2)
    model.fit(z, weights, new_hessian=True)
    peer = unpenalised_logistic(tol=1e-10, max_iter=999).fit(z, cells, weights)
    found = softmax(model.scores(z, model.coef), axis=0).T
    assert_allclose(found, peer.predict_proba(z), atol=1e-5)


@pytest.mark.parametrize("others", [0, 0.2])
def test_u_shaped_confounder_keeps_its_shape(others):
    rng, n = np.random.RandomState(1), 8000
    z, age = rng.normal(size=(2, n))
    u = np.minimum(z**2, 6)
    drug, ill = rng.rand(2, n) < expit([u - 1, 0.8 * u + 0.5 * age - 2])
    X = pd.DataFrame({"z": z, "age": age, "drug": drug})
    lacks = rng.rand(n, 3) < np.c_[0.25 + 0.2 * ill, np.full(n, others), np.zeros(n)]
    whole, model = fit(X, ill), fit(X.mask(lacks), ill)
    found, expected = (
        odds_ratios(m, missing="impute").loc["drug"] for m in (model, whole)
    )
    assert shifts(found, expected).max() < 1.5  # A flattened U is 5 off.
    curve = risk_curve(model, "z", [-2, 0, 2], missing="impute")["risk"]
    truth = [expit(0.8 * at**2 + 0.5 * age - 2).mean() for at in (-2, 0, 2)]
    assert_allclose(curve, truth, atol=0.08)  # Three standard errors at the ends.


def test_wards_that_prescribe_by_different_rules_show_no_interaction():
    rng, n = np.random.RandomState(0), 20_000
    severity, ward = rng.normal(size=n).round(1), rng.rand(n) < 0.5
    drug, ill = rng.rand(2, n) < expit([2 * severity * ward, 1.5 * severity - 1])
    X = pd.DataFrame({"severity": severity, "ward": ward, "drug": drug})
    incomplete = X.assign(severity=X["severity"].mask(rng.rand(n) < 0.4))
    found, expected = (
        odds_ratios(fit(x, ill), by="ward", missing="impute").xs("drug", level=1)
        for x in (incomplete, X)
    )
    assert shifts(found, expected).max() < 1.5


@pytest.mark.parametrize("strata", [None, "region"])
def test_survey_is_imputed_alike_as_rows_counted_rows_and_a_lazy_frame(strata):
    rng, n = np.random.RandomState(0), 1500
    data = pd.DataFrame(
        rng.randint(2, size=(n, 4)), columns=["drug", "smokes", "y", "region"]
    )
    data["weight"] = rng.choice([0.0, 1, 3], n)  # Some are outside the subpopulation.
    data["smokes"] = data["smokes"].mask(rng.rand(n) < 0.3)
    counted = data.groupby(list(data), dropna=False).size().reset_index(name="n")
    found = []
    for frame, weight in (
        (data, None),
        (counted, "n"),
        (pl.from_pandas(data).lazy(), None),
    ):
        table = ProfileTable.from_frame(
            frame,
            "y",
            weight,
            ["drug", "smokes"],
            survey_weight="weight",
            survey_strata=strata,
        )
        found.append(
            odds_ratios(DistanceAssociation().fit_table(table), missing="impute")
        )
    assert_frame_equal(found[1], found[0])
    assert_frame_equal(found[2], found[0])


def with_bmi():
    rng, n = np.random.RandomState(0), 6000
    bmi, age = rng.normal(28, 5, n).round(1), rng.normal(60, 10, n).round()
    ill = rng.rand(n) < expit(np.log(4) * (bmi >= 30) + 0.02 * (age - 60) - 1.5)
    return pd.DataFrame({"bmi": bmi, "age": age}), ill, rng.rand(2, n) < 0.4


# Whose blanks each of the two columns has: together, apart, or only one of them.
PATTERNS = [(0, 0), (0, 1), (0, None), (None, 0)]


def blanked(X, names, pattern, lacks):
    pairs = [(name, k) for name, k in zip(names, pattern, strict=True) if k is not None]
    return X.assign(**{name: X[name].mask(lacks[k]) for name, k in pairs})


@pytest.mark.filterwarnings("ignore::sklearn_da.NonlinearWarning")
@pytest.mark.parametrize("pattern", PATTERNS)
def test_column_that_another_determines_keeps_its_effect(pattern):
    X, ill, lacks = with_bmi()
    X["obese"] = np.where(X["bmi"] >= 30, "yes", "no")
    found, expected = (
        odds_ratios(fit(x, ill), per={"bmi": 5}, missing="impute")
        for x in (blanked(X, ["bmi", "obese"], pattern, lacks), X)
    )
    # If only "obese" is blank, the BMI tells it, and nothing is lost.
    assert shifts(found, expected).max() < (0.1 if pattern[0] is None else 1.5)


@pytest.mark.filterwarnings("ignore::sklearn_da.NonlinearWarning")
@pytest.mark.parametrize("pattern", PATTERNS)
def test_one_value_in_two_units_is_aliased_as_in_complete_data(pattern):
    X, ill, lacks = with_bmi()
    X["other"], per = 2.2 * X["bmi"] + 3, {"bmi": 5, "other": 10}
    model = fit(blanked(X, ["bmi", "other"], pattern, lacks), ill)
    with pytest.warns(AliasedWarning, match="'bmi=per 5', 'other=per 10'"):
        table = odds_ratios(model, per=per, missing="impute")
    assert table.loc["age", "odds_ratio"].notna().all()


@pytest.mark.filterwarnings("ignore::sklearn_da.NonlinearWarning")
@pytest.mark.parametrize("pattern", PATTERNS[:3])
def test_difference_of_two_columns_is_aliased_as_in_complete_data(pattern):
    X, ill, lacks = with_bmi()
    X = blanked(X.assign(gap=X["age"] - X["bmi"]), ["bmi", "gap"], pattern, lacks)
    with pytest.warns(AliasedWarning, match="'bmi=per 1', 'age=per 1', 'gap=per 1'"):
        odds_ratios(fit(X[:900], ill[:900]), per=dict.fromkeys(X, 1), missing="impute")


@pytest.mark.filterwarnings("ignore::sklearn_da.ManyLevelsWarning")
@pytest.mark.parametrize("bins", ["auto", None])
def test_measurement_whose_young_lack_a_test_gets_no_imputed_slope(bins):
    rng, n = np.random.RandomState(0), 1500
    age = rng.randint(20, 81, n)
    psa = (rng.normal(size=n) + (age - 50) / 20).round(1)
    X = pd.DataFrame({"age": age, "psa": np.where(age < 50, np.nan, psa)})
    model = DistanceAssociation(bins=bins).fit(X, rng.rand(n) < expit(psa - 1))
    for function, result in (
        (odds_ratios, "odds_ratio"),
        (compare_predictors, "p_value"),
    ):
        with pytest.warns(MissingValuesWarning, match="'psa' is blank .* 'age'"):
            table = function(model, per={"age": 10, "psa": 1}, missing="impute")
        assert table[result].isna().tolist() == [True, False]


def test_subgroup_that_lacks_the_confounder_gets_no_result_and_is_no_reference():
    rng, n = np.random.RandomState(0), 3000
    site, lactate = rng.choice(list("ABC"), n), rng.normal(size=n)
    drug, ill = rng.rand(2, n) < expit([2 * lactate * (site == "A"), lactate - 1])
    lactate[site == "A"] = np.nan
    model = fit(pd.DataFrame({"site": site, "lactate": lactate, "drug": drug}), ill)
    with pytest.warns(MissingValuesWarning, match="'site' is 'A'"):
        within, overall = (
            odds_ratios(model, by=by, missing="impute") for by in ("site", None)
        )
    drug = within.xs(("drug", True), level=[1, 2])
    assert drug["odds_ratio"].isna().tolist() == [True, False, False]
    assert drug["interaction_p"].iloc[0] > 0.01
    assert overall.loc["site", "odds_ratio"].isna().tolist() == [True, False, False]


def test_blanks_that_follow_from_a_recorded_column_are_no_pattern():
    X, ill, lacks = with_bmi()
    X = X.assign(site=lacks[0], obese=(1.0 * (X["bmi"] >= 30)).mask(lacks[0]))
    assert odds_ratios(fit(X, ill), missing="impute")["odds_ratio"].notna().all()


def hospitals(stray=0.0):
    """No hospital has an effect. D has sicker patients, and measures no lactate."""
    rng, n = np.random.RandomState(0), 3000
    hospital = rng.choice(list("ABCD"), n, p=[0.2, 0.2, 0.2, 0.4])
    lactate = (rng.normal(5, 1, n) + (hospital == "D")).round(1)
    ill = rng.rand(n) < expit(lactate - 6.5)
    lactate[(hospital == "D") != (rng.rand(n) < stray)] = np.nan
    return fit(pd.DataFrame({"hospital": hospital, "lactate": lactate}), ill)


@pytest.mark.parametrize("stray", [0, 0.03])
def test_hospital_that_lacks_a_test_gets_no_adjusted_result(stray):
    model, said = hospitals(stray), "'lactate' is blank .* 'hospital' is 'D'.*fillna"
    for function, result in (odds_ratios, "odds_ratio"), (adjusted_risks, "risk"):
        with pytest.warns(MissingValuesWarning, match=said):
            table = function(model, missing="impute").loc["hospital", result]
        assert table.isna().tolist() == [False, False, False, True]
    with pytest.warns(MissingValuesWarning, match=said):
        tests = compare_predictors(model, missing="impute")
    assert tests.loc["hospital", ["df", "reject"]].tolist() == [2, False]
    assert (
        odds_ratios(model, adjusted=False, missing="impute")["odds_ratio"].notna().all()
    )
    text = words(model.summary())
    assert "hospital matters" not in text
    assert text.count("whose hospital is 'D' lack lactate") == 1


def test_skipped_question_gives_no_claim_on_the_one_that_led_to_it():
    rng, n = np.random.RandomState(0), 2000
    ever = rng.rand(n) < 0.45
    now = ever & (rng.rand(n) < 0.5)
    X = pd.DataFrame({"ever": ever * 1, "now": np.where(ever, now, np.nan)})
    findings = words(fit(X, rng.rand(n) < expit(1.4 * now - 2)).summary()).split(
        "Caveats"
    )
    assert "- now matters" in findings[0]
    assert "- ever" not in findings[0]
    assert "whose ever is 0 lack now" in findings[1]


def test_level_that_lacks_a_value_by_chance_is_no_pattern():
    X, ill, lacks = with_bmi()
    X["ward"] = np.where(np.arange(len(X)) < 5, "small", "large")
    X["bmi"] = X["bmi"].mask(lacks[0] | (X["ward"] == "small"))
    assert odds_ratios(fit(X, ill), missing="impute")["odds_ratio"].notna().all()


def test_falling_back_on_complete_cases_names_the_remedy(monkeypatch):
    monkeypatch.setattr(missing, "_MAX_IMPUTED", 100)
    X, ill, lacks = with_bmi()
    text = words(fit(X.assign(bmi=X["bmi"].mask(lacks[0])), ill).summary())
    assert (
        'leave them out. That saves time in so large a table; missing="impute"' in text
    )


def test_imputed_values_follow_the_outcomes_of_their_hospital():
    """Sicker hospitals have higher lactates, which no patient's own outcome tells."""
    rng = np.random.RandomState(0)
    hospital, sickness = np.arange(4_000) // 100, rng.normal(size=40)
    lactate = 5 + sickness[hospital] + 0.3 * rng.normal(size=4_000)
    died = rng.rand(4_000) < expit(sickness[hospital])
    X = pd.DataFrame({"lactate": lactate}).mask(rng.rand(4_000, 1) < 0.5)
    model = fit(X.assign(drug=rng.rand(4_000) < 0.5), died, groups=hospital)
    study = study_of(model)
    regression = Regression(study, make_plan(study, "disease", "impute"))
    sample = regression._imputations.table(0)
    patients = sample.design.patients.toarray().reshape(40, -1, 2)
    values = np.asarray(sample.predictors[0].values)
    means = patients.sum(axis=2) @ values / 100
    shares = patients[..., 1].sum(axis=1) / 100
    truth = pd.DataFrame({"lactate": lactate, "died": died}).groupby(hospital).mean()
    slope = np.polyfit(truth["died"], truth["lactate"], 1)[0]
    assert np.polyfit(shares, means, 1)[0] == pytest.approx(slope, rel=0.1)
